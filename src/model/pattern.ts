export type NameTest = (name: string) => boolean;

/** Compiles a name pattern, in which `*` matches any run of characters. It never backtracks. */
export function compilePattern(pattern: string): NameTest {
  const [head = '', ...middle] = pattern.split('*');
  const tail = middle.pop();
  if (tail === undefined) return (name) => name === pattern;
  return (name) => {
    if (!name.startsWith(head)) return false;
    let position = head.length;
    for (const part of middle) {
      const found = name.indexOf(part, position);
      if (found < 0) return false;
      position = found + part.length;
    }
    return name.length - position >= tail.length && name.endsWith(tail);
  };
}

export function compilePatterns(patterns: readonly string[]): NameTest {
  const tests = patterns.map(compilePattern);
  return (name) => tests.some((test) => test(name));
}

/** Whether a name has an id in it, as `reply:48213` has, and so is unlikely to come again. */
export function hasId(name: string): boolean {
  return /\d{4}|(?<![A-Za-z\d])(?=[a-f]{0,7}\d)[\da-f]{8}|(?:\d[A-Za-z]{1,10}){3}/.test(name);
}

/** Several words, in camel case or with separators. */
const WORDS = /^(?:[A-Z]?[a-z\d]+(?:[A-Z][a-z][a-z\d]*)+|[a-z\d]+(?:[-_][a-z\d]+)+|[A-Z\dx]+(?:_[A-Z\dx]+)+)$/;
const RANDOM_ODDS = 6;
/** The log of how much likelier a letter is in a random string than in a name. */
const LETTER_ODDS: [RegExp, number][] = [
  [/[etaoinsr]/gi, -0.7],
  [/[fgwyb]/gi, 0.7],
  [/[vk]/gi, 1.3],
  [/[jxqz\d]/gi, 2.5],
];

/** Whether a word reads as drawn by chance, as `nHkdzZsBhugHOQNd` does. In doubt it is a name. */
export function looksRandom(word: string): boolean {
  if (!/^[\w-]{10,64}$/.test(word) || WORDS.test(word)) return false;
  const count = (pattern: RegExp): number => word.match(pattern)?.length ?? 0;
  if (/^[a-z]+$/.test(word) && count(/[aeiouy]/g) * 3 >= word.length) return false;
  const letters = LETTER_ODDS.reduce((sum, [pattern, odds]) => sum + odds * count(pattern), 0);
  // A name changes case where a word begins, and a word goes on for some letters and has a vowel.
  const fragments = count(/(?<![a-z])[a-z][A-Z]|[A-Z][b-df-hj-np-tv-xz]+(?![a-z])|[b-df-hj-np-tv-xz]{5}/g);
  return letters + 2 * fragments + 0.5 * count(/[a-z][A-Z]/g) >= RANDOM_ODDS;
}

/** `reply:*` for `reply:8f3a90c1` and `job.*` for `job.1`, while `v2` and `s3` stay. */
export function withoutIds(name: string): string {
  return name
    .replace(/[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}/gi, '*')
    .replace(/[A-Za-z\d]+/g, (word) =>
      /^\d+$/.test(word) ||
      hasId(word) ||
      looksRandom(word) ||
      (word.length > 7 && /\d[A-Za-z]/.test(word) && /^[a-z\d]+$/.test(word))
        ? '*'
        : word,
    );
}

/** Tests `host` or `host:port`. A pattern without a port matches any port. */
export function compileHosts(patterns: readonly string[]): NameTest {
  const matches = compilePatterns(patterns.map((pattern) => pattern.toLowerCase()));
  return (host) => matches(host.toLowerCase()) || matches(host.toLowerCase().replace(/:\d+$/, ''));
}
