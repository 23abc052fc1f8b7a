/** Control codes, line separators, the marks that reverse the direction of text, and halves of a surrogate pair. */
const UNPRINTABLE = /[\p{Cc}\p{Cs}\u2028\u2029\u061c\u200e\u200f\u202a-\u202e\u2066-\u2069]/gu;
const SHORT: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };

/** Recorded text as one line that a terminal shows and does not obey. The escapes are also valid inside JSON strings. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, (code) => SHORT[code] ?? `\\u${code.charCodeAt(0).toString(16).padStart(4, '0')}`);
}
