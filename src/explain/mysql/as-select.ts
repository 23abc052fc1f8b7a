import { is, nest, type Token, tokenise } from '../tokens.ts';

/**
 * The SELECT that finds the rows of a statement; undefined if it looks for none. A read-only transaction refuses even
 * to explain a statement that writes or locks.
 */
export function asSelect(sql: string): string | undefined {
  const items = nest(tokenise(sql, 'mysql'));
  const find = (from: number, test: (item: Token, next: Token | undefined) => boolean): number =>
    items.find((item, at) => item.at >= from && test(item, items[at + 1]))?.at ?? sql.length;
  const word = (from: number, ...keys: string[]): number => find(from, (item) => is(item, ...keys));
  const verb = items.find((item) => is(item, 'select', 'insert', 'replace', 'update', 'delete'));
  const lead = sql.slice(0, verb?.at);
  const end = Math.min(
    word(0, 'returning'),
    find(
      0,
      (item, next) =>
        is(item, 'on', 'for', 'lock') &&
        ['on duplicate', 'for update', 'for share', 'lock in'].includes(`${item.key} ${next?.key}`),
    ),
  );
  if (!verb || is(verb, 'select')) return sql.slice(0, end);
  if (is(verb, 'update')) {
    const [tables, set] = [find(verb.end, (item) => !is(item, 'low_priority', 'ignore')), word(0, 'set')];
    return `${lead}SELECT * FROM ${sql.slice(tables, set)} ${sql.slice(word(set, 'where', 'order', 'limit'), end)}`;
  }
  if (is(verb, 'delete')) {
    const using = find(0, (item, next) => is(item, 'using') && !is(next, '('));
    const tables = using < end ? using + 'using'.length : word(0, 'from') + 'from'.length;
    return `${lead}SELECT * FROM ${sql.slice(tables, end)}`;
  }
  const select = find(verb.end, (item) => is(item, 'select', 'with') || is(item.items[0], 'select'));
  return select < Math.min(end, word(0, 'values', 'value', 'set')) ? sql.slice(select, end) : undefined;
}
