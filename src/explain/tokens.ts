import type { Dialect } from '../model/statement.ts';

/** A piece of a normalised statement. A `value` is a `?`; a `group` is a pair of brackets with what they hold. */
export interface Token {
  kind: 'word' | 'quoted' | 'value' | 'sign' | 'group';
  /** What to compare with keywords and signs: in lower case, and empty for what can only be a name. */
  key: string;
  /** As the database knows it, if it is a name. */
  name: string;
  at: number;
  end: number;
  items: Token[];
}

const PLAIN = /([A-Za-z_\u0080-\uffff][\w$\u0080-\uffff]*)|<=>|<>|[!<>=]=|::|->>?|\S/;
const QUOTED = /"(?:[^"]|"")*"|`(?:[^`]|``)*`/;

export function tokenise(sql: string, dialect: Dialect): Token[] {
  const pattern = new RegExp(`(${QUOTED.source}${dialect === 'sqlite' ? '|\\[[^\\]]*\\]' : ''})|${PLAIN.source}`, 'g');
  return [...sql.matchAll(pattern)].map(({ 0: text, 1: quoted, 2: word, index: at }) => {
    const place = { at, end: at + text.length, items: [] };
    const [lower, mark] = [text.toLowerCase(), text.slice(-1)];
    if (quoted) return { kind: 'quoted', key: '', name: text.slice(1, -1).replaceAll(mark + mark, mark), ...place };
    if (!word) return { kind: text === '?' ? 'value' : 'sign', key: text, name: '', ...place };
    const name = dialect === 'postgresql' ? text.replace(/[A-Z]/g, (letter) => letter.toLowerCase()) : text;
    return { kind: 'word', key: sql[at - 1] === '.' ? '' : lower, name, ...place };
  });
}

/** The same tokens, with those between round brackets inside a `group`. */
export function nest(tokens: readonly Token[]): Token[] {
  const top: Token[] = [];
  const open: Token[] = [];
  for (const token of tokens) {
    const inner = open.at(-1);
    if (token.key === ')' && inner) {
      inner.end = token.end;
      open.pop();
      continue;
    }
    const item: Token = token.key === '(' ? { ...token, kind: 'group', items: [] } : token;
    (inner?.items ?? top).push(item);
    if (item.kind === 'group') open.push(item);
  }
  return top;
}

export function is(token: Token | undefined, ...keys: string[]): boolean {
  return token !== undefined && keys.includes(token.key);
}

export function isName(token: Token | undefined): token is Token {
  return token?.kind === 'word' || token?.kind === 'quoted';
}

export function split(items: readonly Token[], ...keys: string[]): Token[][] {
  const parts: Token[][] = [[]];
  for (const item of items) {
    if (is(item, ...keys)) parts.push([]);
    else parts.at(-1)?.push(item);
  }
  return parts;
}

export function leavesOf(items: readonly Token[]): Token[] {
  return items.flatMap((item) => (item.kind === 'group' ? leavesOf(item.items) : item));
}

/** The parts of the `a.b.c` that `items` begin with, and what follows it. */
export function leadingName(items: readonly Token[]): { parts: string[]; rest: Token[] } {
  const parts: string[] = [];
  for (let at = 0; isName(items[at]) && (at === 0 || is(items[at - 1], '.')); at += 2)
    parts.push((items[at] as Token).name);
  return { parts, rest: items.slice(Math.max(0, parts.length * 2 - 1)) };
}

/** `sql` with other text for some of its tokens, and where each of those begins in it. */
export function rewrite(sql: string, texts: ReadonlyMap<Token, string>): { text: string; places: Map<Token, number> } {
  const places = new Map<Token, number>();
  let [text, at] = ['', 0];
  for (const [token, replacement] of [...texts].sort(([a], [b]) => a.at - b.at)) {
    // `LIMIT?` must not become one word.
    text += sql.slice(at, token.at) + (/\w/.test(sql[token.at - 1] ?? '') ? ' ' : '');
    places.set(token, text.length);
    text += replacement + (/\w/.test(sql[token.end] ?? '') ? ' ' : '');
    at = token.end;
  }
  return { text: text + sql.slice(at), places };
}
