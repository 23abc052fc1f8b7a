import { isJsonObject, type Json } from '../model/json.ts';

/** A snapshot as JavaScript would write it, with class names in front. */
export function partsOf(
  value: Json,
): { open: string; items: [prefix: string, value: Json][]; close: string } | undefined {
  if (Array.isArray(value)) return { open: '[', items: value.map((item) => ['', item]), close: ']' };
  if (!isJsonObject(value)) return undefined;
  const { $type, ...fields } = value;
  const items = Object.entries(fields).map(([key, field]): [string, Json] => [
    `${/^[\w$]+$/.test(key) ? key : JSON.stringify(key)}: `,
    field,
  ]);
  if ($type && items.length === 1 && 'value' in fields)
    return { open: `${$type}(`, items: [['', fields.value as Json]], close: ')' };
  return { open: $type ? `${$type} {` : '{', items, close: '}' };
}

export function oneLine(value: Json): string {
  const parts = partsOf(value);
  if (!parts) return JSON.stringify(value);
  const space = parts.close === '}' && parts.items.length > 0 ? ' ' : '';
  return (
    parts.open + space + parts.items.map(([prefix, item]) => prefix + oneLine(item)).join(', ') + space + parts.close
  );
}

/** On one line if it fits, and else with a line for each part. */
export function spread(value: Json, width: number, prefix = '', suffix = ''): string[] {
  const line = prefix + oneLine(value) + suffix;
  const parts = partsOf(value);
  if (!parts || line.length <= width) return [line];
  const inner = parts.items.flatMap(([key, item]) => spread(item, width - 2, key, ','));
  return [prefix + parts.open, ...inner.map((text) => `  ${text}`), parts.close + suffix];
}
