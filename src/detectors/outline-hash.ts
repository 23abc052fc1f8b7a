const QUOTE = 34;
const DOLLAR = 36;
const COMMA = 44;
const MINUS = 45;
const COLON = 58;
const OPEN_LIST = 91;
const BACKSLASH = 92;
const CLOSE_LIST = 93;
const CLOSE = 125;

/**
 * A 53-bit hash of all in a snapshot that its shape depends on: its structure, keys, types and placeholders, but not
 * its other values. It spares parsing each payload, and reads bytes because that is quicker than reading a string.
 */
export function outlineHash(json: Uint8Array, start: number, stop: number): number {
  let low = 0;
  let high = 0;
  // After a key such as `$type`, the value names a type.
  let isNamed = false;
  for (let at = start; at < stop; ) {
    const code = json[at] as number;
    let end = at + 1;
    // What is hashed is from `at` to here.
    let kept = end;
    if (code === QUOTE) {
      while (end < stop && json[end] !== QUOTE) end += json[end] === BACKSLASH ? 2 : 1;
      const isKey = ++end < stop && json[end] === COLON;
      if (isKey || isNamed || json[at + 1] === OPEN_LIST) kept = end;
      isNamed = isKey && json[at + 1] === DOLLAR;
    } else if (code === MINUS || (code >= 48 && code <= 57)) {
      while (end < stop && json[end] !== COMMA && json[end] !== CLOSE && json[end] !== CLOSE_LIST) end++;
      low = (Math.imul(low ^ 1, 0x9e3779b1) + 1) | 0;
      kept = at;
    }
    for (; at < kept; at++) {
      low = Math.imul(low ^ (json[at] as number), 0x9e3779b1);
      high = (Math.imul(high, 0x85ebca77) + (low >>> 7)) | 0;
    }
    at = end;
  }
  return (high >>> 11) * 2 ** 32 + (low >>> 0);
}
