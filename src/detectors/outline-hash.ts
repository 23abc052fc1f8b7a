const [QUOTE, BACKSLASH, COLON, COMMA, OPEN_LIST, CLOSE_LIST, CLOSE, DOLLAR, MINUS] = [
  34, 92, 58, 44, 91, 93, 125, 36, 45,
];

/**
 * A 53-bit hash of all in a snapshot that its shape depends on: its structure, keys, types and placeholders, but not
 * its other values. It takes a fifth of the time of parsing a payload and walking it.
 */
export function outlineHash(json: string): number {
  let [low, high] = [0, 0];
  // After a key such as `$type`, the value names a type.
  let isNamed = false;
  for (let at = 0; at < json.length; ) {
    const code = json.charCodeAt(at);
    let end = at + 1;
    // What is hashed is from `at` to here.
    let kept = end;
    if (code === QUOTE) {
      for (let next = 0; next !== QUOTE && end < json.length; end += next === BACKSLASH ? 2 : 1)
        next = json.charCodeAt(end);
      const isKey = json.charCodeAt(end) === COLON;
      if (isKey || isNamed || json.charCodeAt(at + 1) === OPEN_LIST) kept = end;
      isNamed = isKey && json.charCodeAt(at + 1) === DOLLAR;
    } else if (code === MINUS || (code >= 48 && code <= 57)) {
      for (
        let next = json.charCodeAt(end);
        next !== COMMA && next !== CLOSE && next !== CLOSE_LIST && end < json.length;
      )
        next = json.charCodeAt(++end);
      low = Math.imul(low ^ 1, 0x9e3779b1) + 1;
      kept = at;
    }
    for (; at < kept; at++) {
      low = Math.imul(low ^ json.charCodeAt(at), 0x9e3779b1);
      high = (Math.imul(high, 0x85ebca77) + (low >>> 7)) | 0;
    }
    at = end;
  }
  return (high >>> 11) * 2 ** 32 + (low >>> 0);
}
