import { hasAggregate } from './blocks.ts';
import type { Statement } from './database.ts';
import { is, split, type Token } from './tokens.ts';

const SIZED = 'char varchar character varying binary decimal numeric bit float time timestamp timestamptz datetime';

/** Numbers for the places where a parameter is not allowed, or would mean something else than the literal did. */
export function fixedValues({ tokens, blocks }: Statement): { values: Map<Token, string>; notes: string[] } {
  const values = new Map<Token, string>();
  for (const [at, token] of tokens.entries()) {
    if (token.kind !== 'value') continue;
    const back = (count: number, ...keys: string[]): boolean => is(tokens[at - count], ...keys);
    const isSize = (count: number): boolean => back(count, '(') && back(count + 1, ...SIZED.split(' '));
    if (back(1, 'limit', 'first', 'next') || (back(1, ',') && back(3, 'limit'))) values.set(token, '10');
    else if (back(1, 'offset')) values.set(token, '0');
    else if (is(tokens[at + 1], 'preceding', 'following')) values.set(token, '1');
    else if (isSize(1)) values.set(token, '6');
    else if (back(1, ',') && isSize(3)) values.set(token, '2');
  }
  const withoutPositions = values.size;
  for (const { clauses } of blocks) {
    const selected = split(clauses.get('select') ?? [], ',');
    const all = selected.map((_, index) => index + 1);
    const positions = { order: all, group: all.filter((position) => !hasAggregate(selected[position - 1] ?? [])) };
    for (const [clause, free] of Object.entries(positions)) {
      for (const [first, next] of split(clauses.get(clause) ?? [], ',')) {
        if (first?.kind === 'value' && (!next || is(next, 'asc', 'desc', 'nulls', 'with')))
          values.set(first, String(free.shift() ?? 1));
      }
    }
  }
  const guess = 'The column numbers after ORDER BY or GROUP BY were not recorded, so the first that fit stand in.';
  return { values, notes: values.size > withoutPositions ? [guess] : [] };
}
