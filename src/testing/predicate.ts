import { isJsonObject, type Json } from '../model/json.ts';
import type { Span } from '../model/span.ts';

/** It gets the real payload, as it was before the first listener ran. The span has the redacted snapshot. */
export type Predicate<Payload> = (payload: Payload, span: Span) => unknown;

/** The fields in which a snapshot spells out a Date, a BigInt, a Map and their like. */
const NOTATION = /\$type|\b(?:value|entries|values|bytes)\b/;
const BUILT_IN = /^(?:Date|BigInt|Symbol|RegExp|URL|Map|Set|Buffer|\w*Array(?:Buffer)?)$/;

/** Whether the predicate accepts a dispatch, given the function that returns its real payload. */
export function accepts(predicate: Predicate<never>, span: Span, realPayload: () => unknown): boolean {
  const answer = askOfSnapshot(predicate, span) ?? { value: predicate(realPayload() as never, span) };
  // A promise is truthy, so the assertion could never fail.
  if (typeof (answer.value as PromiseLike<unknown> | undefined)?.then === 'function')
    throw new TypeError('The predicate is async; it must return its answer at once');
  return Boolean(answer.value);
}

/**
 * A predicate may be written for the snapshot, as `({ at }) => at.$type === 'Date'` is. Its answer for the snapshot
 * counts if it has read such a field, and nothing that the snapshot hides or cuts.
 */
function askOfSnapshot(predicate: Predicate<never>, span: Span): { value: unknown } | undefined {
  if (!NOTATION.test(String(predicate)) || !JSON.stringify(span.payload ?? null).includes('"$type"')) return undefined;
  let [readsNotation, readsGap] = [false, false];
  const watched = (value: Json | undefined): unknown => {
    readsGap ||= typeof value === 'string' && /\[(?:REDACTED|cut: )/.test(value);
    if (typeof value !== 'object' || value === null) return value;
    return new Proxy(value, {
      get(target, key) {
        const type = isJsonObject(target) ? target.$type : undefined;
        const isNotation = key === '$type' || (BUILT_IN.test(String(type)) && NOTATION.test(String(key)));
        readsNotation ||= type !== undefined && isNotation;
        return watched(Reflect.get(target, key));
      },
    });
  };
  try {
    const value = predicate(watched(span.payload) as never, span);
    return readsNotation && !readsGap ? { value } : undefined;
  } catch {
    // It was written for the real payload, such as one that calls `map.entries()`.
    return undefined;
  }
}
