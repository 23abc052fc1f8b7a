import { types } from 'node:util';

// A query's fingerprint is a 53-bit hash of its database, text and values, by which the writer knows an exact
// duplicate. It is never stored. It is `UNKNOWN` where the values cannot be read cheaply, or without the app's code.

export const UNKNOWN = Number.NaN;
const MAX_TEXT = 100_000;
/** Characters, bytes and values that are read of one query's bindings. */
const BUDGET = 2000;
const { isProxy, isDate, isUint8Array } = types;
const { getTime } = Date.prototype;
const float = new Float64Array(1);
const halves = new Int32Array(float.buffer);

// The state is the module's, so that a query allocates nothing.
let low = 0;
let high = 0;
let left = 0;

export function textFingerprint(database: string, sql: string): number {
  if (sql.length > MAX_TEXT) return UNKNOWN;
  low = high = 0;
  mixText(database);
  mixText(sql);
  return result();
}

/** `isOwn`: `bindings` is an array that the lens has made, so it has no getter and is no Proxy. */
export function fingerprintOf(text: number, bindings: unknown, isOwn: boolean): number {
  if (bindings === undefined || Number.isNaN(text)) return text;
  low = text | 0;
  high = (text / 2 ** 32) | 0;
  left = BUDGET;
  if (isOwn) {
    // To the same result as `mixValue` gives.
    left--;
    mix(-3);
    for (let at = 0; at < (bindings as unknown[]).length; at++) mixValue((bindings as unknown[])[at]);
    mix(-4);
  } else mixValue(bindings);
  return left < 0 ? UNKNOWN : result();
}

function mixValue(value: unknown): void {
  if (--left < 0) return;
  if (typeof value === 'number') {
    float[0] = value;
    mix(halves[0] as number);
    mix(halves[1] as number);
  } else if (typeof value === 'string') {
    left -= value.length;
    if (left >= 0) mixText(value);
  } else if (typeof value === 'object' && value !== null) mixObject(value);
  else if (typeof value === 'function' || typeof value === 'symbol') left = -1;
  else {
    mix(-2);
    mixValue(String(value));
  }
}

function mixObject(value: object): void {
  mix(-3);
  if (isProxy(value)) left = -1;
  else if (Array.isArray(value)) for (let at = 0; at < value.length && left >= 0; at++) mixProperty(value, at);
  else if (isDate(value)) mixValue(getTime.call(value));
  else if (isUint8Array(value)) for (let at = 0; at < value.length && --left >= 0; at++) mix(value[at] as number);
  else if ((Object.getPrototypeOf(value) ?? Object.prototype) !== Object.prototype) left = -1;
  else {
    for (const key of Object.keys(value)) {
      if (left < 0) break;
      mixValue(key);
      mixProperty(value, key);
    }
  }
  mix(-4);
}

function mixProperty(owner: object, key: PropertyKey): void {
  const descriptor = Object.getOwnPropertyDescriptor(owner, key);
  if (descriptor?.get) left = -1;
  else mixValue(descriptor?.value);
}

function mixText(text: string): void {
  for (let at = 0; at < text.length; at++) mix(text.charCodeAt(at));
  mix(-5 - text.length);
}

function mix(word: number): void {
  low = Math.imul(low ^ word, 0x9e3779b1);
  low ^= low >>> 15;
  high = Math.imul(high ^ low ^ 0x5bd1e995, 0x85ebca77) + word;
  high ^= high >>> 13;
}

function result(): number {
  return (high >>> 11) * 2 ** 32 + (low >>> 0);
}
