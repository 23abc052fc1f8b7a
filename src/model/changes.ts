import { fieldPath, isJsonObject, type Json } from './json.ts';
import type { Change } from './span.ts';

/** The fields that differ between two states. A side on which a field is absent is left out of its change. */
export function diff(before: Json | undefined, after: Json | undefined, path = ''): Change[] {
  if (Array.isArray(before) && Array.isArray(after)) {
    const longer = before.length > after.length ? before : after;
    return longer.flatMap((_, index) => diff(before[index], after[index], `${path}[${index}]`));
  }
  if (isJsonObject(before) && isJsonObject(after)) {
    const own = (side: typeof before, key: string): Json | undefined =>
      Object.hasOwn(side, key) ? side[key] : undefined;
    const keys = [...new Set([...Object.keys(before), ...Object.keys(after)])];
    // A Date or a BigInt is one value, whatever its snapshot looks like.
    const isValue = keys.length === 2 && keys.includes('$type') && keys.includes('value');
    if (!isValue) return keys.flatMap((key) => diff(own(before, key), own(after, key), fieldPath(path, key)));
  }
  if (JSON.stringify(before) === JSON.stringify(after)) return [];
  return [{ path, ...(before !== undefined && { before }), ...(after !== undefined && { after }) }];
}

/** The differences in every `{ before, after }` pair in a payload. */
export function changesIn(value: Json | undefined, path = ''): Change[] {
  if (Array.isArray(value)) return value.flatMap((item, index) => changesIn(item, `${path}[${index}]`));
  if (!isJsonObject(value)) return [];
  if ('before' in value && 'after' in value) return diff(value.before, value.after, path);
  return Object.entries(value).flatMap(([key, field]) => changesIn(field, fieldPath(path, key)));
}
