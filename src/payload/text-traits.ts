// One pass over a text says which rules could find anything in it. For most text that is none, and the pass is several
// times quicker than their searches.

/** A character that JSON escapes, or that is not ASCII. */
export const ESCAPED = 1;
/** `:` or `=`. */
export const ASSIGNS = 2;
export const SLASH = 4;
export const PERCENT = 8;
/** `<`, a quote, `(` or `=`, or a word that begins with `-`. */
export const MARKUP = 16;
export const SPACE = 32;
export const DIGIT = 64;
/** As many digits as the shortest account number has. */
export const MANY_DIGITS = 128;
/** A run of the characters of a key, as long as the shortest that has a shape. */
export const LONG_WORD = 256;
/** `B` or `b` and then `e`, `E` or `a`: it may be `Bearer` or `Basic`. */
export const SCHEME = 512;

const IN_WORD = 1024;
const SHORTEST_SHAPE = 14;
const FEWEST_DIGITS = 9;
const [HYPHEN, LOWER_B, LOWER_E, LOWER_A] = [45, 98, 101, 97];
/** Setting this bit makes an ASCII letter lower case. */
const LOWER = 32;

const TRAITS = Uint16Array.from({ length: 128 }, (_, code) => {
  const character = String.fromCharCode(code);
  const tests: [RegExp, number][] = [
    [/[^ -~]|["\\]/, ESCAPED],
    [/[:=]/, ASSIGNS],
    [/\//, SLASH],
    [/%/, PERCENT],
    [/[<"'(=]/, MARKUP],
    [/\s/, SPACE],
    [/\d/, DIGIT],
    [/[\w.$:~/+=-]/, IN_WORD],
  ];
  return tests.reduce((traits, [test, trait]) => (test.test(character) ? traits | trait : traits), 0);
});

export function traitsOf(text: string): number {
  let all = 0;
  let run = 0;
  let digits = 0;
  for (let index = 0; index < text.length; index++) {
    const code = text.charCodeAt(index);
    const traits = code < 128 ? (TRAITS[code] as number) : ESCAPED;
    all |= traits;
    if ((traits & IN_WORD) === 0) run = 0;
    else if (++run === SHORTEST_SHAPE) all |= LONG_WORD;
    else if (run === 1 && code === HYPHEN) all |= MARKUP;
    if (traits & DIGIT) digits++;
    else if ((code | LOWER) === LOWER_B) {
      const next = index + 1 < text.length ? text.charCodeAt(index + 1) | LOWER : 0;
      if (next === LOWER_E || next === LOWER_A) all |= SCHEME;
    }
  }
  return (digits >= FEWEST_DIGITS ? all | MANY_DIGITS : all) & ~IN_WORD;
}
