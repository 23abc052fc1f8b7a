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

/** `reply:*` for `reply:8f3a90c1` and `job.*` for `job.1`, while `v2` and `s3` stay. */
export function withoutIds(name: string): string {
  return name
    .replace(/[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}/gi, '*')
    .replace(/[A-Za-z\d]+/g, (word) =>
      /^\d+$/.test(word) || hasId(word) || (word.length > 7 && /\d[A-Za-z]/.test(word) && /^[a-z\d]+$/.test(word))
        ? '*'
        : word,
    );
}

/** Tests `host` or `host:port`. A pattern without a port matches any port. */
export function compileHosts(patterns: readonly string[]): NameTest {
  const matches = compilePatterns(patterns.map((pattern) => pattern.toLowerCase()));
  return (host) => matches(host.toLowerCase()) || matches(host.toLowerCase().replace(/:\d+$/, ''));
}
