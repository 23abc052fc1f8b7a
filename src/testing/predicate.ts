import { isJsonObject, type Json } from '../model/json.ts';
import { messageOf } from '../model/lens-error.ts';
import type { Span } from '../model/span.ts';

/** It gets the real payload, as it was before the first listener ran. The span has the redacted snapshot. */
export type Predicate<Payload> = (payload: Payload, span: Span) => unknown;

/** The fields in which a snapshot spells out a Date, a BigInt, a Map and their like. */
const NOTATION = /\$type|\b(?:value|entries|values|bytes)\b/;
const BUILT_IN = /^(?:Date|BigInt|Symbol|RegExp|URL|Map|Set|Buffer|\w*Array(?:Buffer)?)$/;

/** Whether the predicate accepts a dispatch, given the function that returns its real payload. */
export function accepts(predicate: Predicate<never>, span: Span, realPayload: () => unknown): boolean {
  const answer = ask(predicate, span, realPayload);
  // A promise is truthy, so the assertion could never fail.
  if (typeof (answer as PromiseLike<unknown> | undefined)?.then === 'function')
    throw new TypeError('The predicate is async; it must return its answer at once');
  return Boolean(answer);
}

/** True for a function whose body is a block without `return`, as in `(order) => { order.id === 1; }`. */
export function cannotAccept(predicate: Predicate<never>): boolean {
  const source = String(predicate);
  return (
    /^(?:function\b|(?:\w+|\([^)]*\))\s*=>\s*\{)/.test(source) &&
    !/\b(?:return|throw|expect|assert|native code)\b/.test(source)
  );
}

/** A predicate may be written for the snapshot, as `({ at }) => at.$type === 'Date'` is, and then that answers. */
function ask(predicate: Predicate<never>, span: Span, realPayload: () => unknown): unknown {
  const source = String(predicate);
  if (source.includes('REDACTED')) return predicate(span.payload as never, span);
  const first = source.includes('$type') ? askOfSnapshot(predicate, span) : undefined;
  if (first) return first.value;
  try {
    return predicate(realPayload() as never, span) || askOfSnapshot(predicate, span)?.value;
  } catch (error) {
    const second = askOfSnapshot(predicate, span);
    if (second) return second.value;
    if (!/private (?:member|field|method)/.test(messageOf(error))) throw error;
    throw new TypeError(
      'The predicate reads a private field of an object that a listener has changed, and the lens cannot copy those. Read its public fields, or span.payload.',
      { cause: error },
    );
  }
}

/** The answer for the snapshot, if the predicate reads its notation and nothing that it hides or cuts. */
function askOfSnapshot(predicate: Predicate<never>, span: Span): { value: unknown } | undefined {
  if (!JSON.stringify(span.payload ?? null).includes('"$type"')) return undefined;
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
