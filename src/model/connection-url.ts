const MASK = '***';
const FILE = /^(?:sqlite3?:|file:|[a-z]:\\|[./~\\])/i;
/** What comes before the user: a scheme, also with a slash or its colon missing. */
const SCHEME = /^(?:[^/@]*?:?\/\/+|(?:postgres(?:ql)?|mysql2?|mariadb):\/?(?=[^@]*:[^@]*@))/i;
const PARAMETER = /(?:^|[?&;\s])([\w%.-]+)\s*=/g;
const SECRET_NAME = /pass|pwd|secret|token|^ssl$/i;

/**
 * A connection string with `***` for each password, in the user's part or a parameter. It may be malformed, as one with
 * a bare `@` or `/` in its password is: where it is unclear how far a password goes, more is hidden.
 */
export function withoutPassword(url: string): string {
  let [text, shownTo] = ['', -1];
  for (const [from, to] of [...inUserPart(url), ...inParameters(url)].sort(([a], [b]) => a - b)) {
    if (from > shownTo) text += url.slice(Math.max(0, shownTo), from) + MASK;
    shownTo = Math.max(shownTo, to);
  }
  return text + url.slice(Math.max(0, shownTo));
}

function inUserPart(url: string): [number, number][] {
  if (FILE.test(url)) return [];
  const start = SCHEME.exec(url)?.[0].length ?? 0;
  const rest = url.slice(start);
  // In `host:5432/shop?user=me@example.com` the @ ends no user's part.
  if (/^(?:[\w.-]*|\[[\da-f:]+\])(?::\d+)?(?:\/[^@?]*)?(?:\?\w+=.*)?$/i.test(rest)) return [];
  const [colon, at] = [url.indexOf(':', start), url.lastIndexOf('@')];
  if (colon < 0) return [];
  if (colon > at) return at < 0 && start > 0 ? [[colon + 1, url.length]] : [];
  const host = /^[^@/?#]*@(?=[\w.:[\]-]*\/[^@?]*\?\w+=)/.exec(rest)?.[0];
  const end = host ? start + host.length - 1 : at;
  return colon < end ? [[colon + 1, end]] : [];
}

function inParameters(url: string): [number, number][] {
  return [...url.matchAll(PARAMETER)].flatMap(({ 0: lead, 1: name = '', index }) => {
    const decoded = name.replace(/%([\da-f]{2})/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)));
    if (!SECRET_NAME.test(decoded)) return [];
    const from = index + lead.length;
    const length = url[index] === '?' || url[index] === '&' ? url.slice(from).search(/&\w+=/) : -1;
    return [[from, length < 0 ? url.length : from + length]];
  });
}
