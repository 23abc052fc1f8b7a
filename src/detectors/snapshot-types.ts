import type { Json, JsonObject } from '../model/json.ts';

// What a snapshot says about the value that it was taken of.

export const ABSENT = '[undefined]';
const BUILT_IN =
  /^(?:Date|BigInt|Symbol|RegExp|URL|Map|Set|Buffer|DataView|\w*(?:8|16|32|64|Clamped)Array|(?:Shared)?ArrayBuffer)$/;
const ID_KEY = /^\d|\d{3}|[-_:.#]\d|[@/]|\d[A-Za-z]+\d|^[A-Za-z]+_[A-Za-z]*\d[A-Za-z]|^\[REDACTED/;
/** `u1` may be an id or a field: it counts as an id only where every key is like that. */
const NUMBERED_KEY = /\d/;
const NUMBERED_FIELD = /^(?:\w*line|address|street|phone|sha|md|crc|ipv|utf|base|p(?=[5-9]\d))_?\d{1,3}$/i;

/** Undefined for a value that was cut, redacted or not read, which says nothing. */
export function typeOf(value: Json): string | undefined {
  if (typeof value === 'string') {
    if (!value.startsWith('[')) return 'string';
    if (/^\[(?:NaN|-?Infinity)\]$/.test(value)) return 'number';
    return /^\[(?:cut: .*|undefined|[A-Z]\w*|Function .*)\]$/.test(value) ? undefined : 'string';
  }
  if (typeof value !== 'object') return typeof value;
  if (value === null) return 'null';
  if (Array.isArray(value)) return 'array';
  const { $type } = value;
  if (typeof $type !== 'string') return 'object';
  if (BUILT_IN.test($type)) return $type;
  // Errors of one kind differ in their fields as a matter of course.
  return /(?:Error|Exception)$/.test($type) && 'message' in value ? 'Error' : 'object';
}

export function itemsOf(value: Json, type: string): Json[] {
  if (type === 'array') return value as Json[];
  const { values, entries } = value as JsonObject;
  if (type === 'Set') return Array.isArray(values) ? values : [];
  return Array.isArray(entries) ? entries.flatMap((entry) => (Array.isArray(entry) ? entry.slice(1) : [])) : [];
}

/** Tells which of an object's keys are data, such as `48213` or `usr_9f3k`, and not the names of fields. */
export function idKeyTest(keys: readonly string[]): (key: string) => boolean {
  const pattern = keys.every((key) => NUMBERED_KEY.test(key)) ? NUMBERED_KEY : ID_KEY;
  return (key) => pattern.test(key) && !NUMBERED_FIELD.test(key);
}
