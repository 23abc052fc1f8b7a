import { is, isName, leadingName, split, type Token } from './tokens.ts';

// As much of a statement's structure as the choice of an index needs. What is not understood is passed over.

/** Something that a block reads rows from. */
export interface Source {
  /** Empty for a subquery, a function or a common table expression. */
  name: string[];
  alias: string;
  /** The right side of a LEFT JOIN. */
  isOptional: boolean;
}

/** One SELECT, UPDATE or DELETE, without its subqueries. */
export interface Block {
  parent: Block | undefined;
  /** By their first word. */
  clauses: Map<string, Token[]>;
  sources: Source[];
  /** WHERE and each ON. That of a LEFT JOIN narrows `only` its right side. */
  conditions: { items: Token[]; only?: Source | undefined }[];
  /** The columns of each `JOIN … USING`. */
  shared: { source: Source; column: string }[];
}

const CLAUSES = 'select from where group having window order limit offset fetch for set returning values into'.split(
  ' ',
);
const JOIN_WORDS = ['left', 'right', 'full', 'inner', 'outer', 'cross', 'natural'];
const NOT_ALIASES = ['on', 'using', 'use', 'force', 'ignore', 'indexed', 'not', 'tablesample', 'partition'];
const MODIFIERS = ['only', 'lateral', 'low_priority', 'ignore'];
const AGGREGATE = /^(?:count|sum|avg|min|max|total|group_concat|\w+_?agg|json_group_\w+|bool_\w+|stddev\w*)$/;

export function blocksOf(items: readonly Token[], parent?: Block, outerNames: readonly string[] = []): Block[] {
  const names = [...outerNames, ...commonNames(items)];
  return split(items, 'union', 'intersect', 'except').flatMap((part) => {
    const block: Block = { parent, clauses: clausesOf(part), sources: [], conditions: [], shared: [] };
    for (const clause of ['update', 'from']) addSources(block, block.clauses.get(clause) ?? [], names);
    const where = block.clauses.get('where');
    if (where) block.conditions.push({ items: where });
    const below = (tokens: readonly Token[]): Block[] =>
      tokens.flatMap((token) => (isSubquery(token) ? blocksOf(token.items, block, names) : below(token.items)));
    return [block, ...below(part)];
  });
}

export function isSubquery({ items }: Token): boolean {
  return items.some((item) => is(item, 'select', 'union')) || is(items[0], 'with', 'update', 'delete', 'insert');
}

export function hasAggregate(items: readonly Token[]): boolean {
  return items.some(
    (item, at) =>
      (AGGREGATE.test(item.key) && is(items[at + 1], '(')) || (!isSubquery(item) && hasAggregate(item.items)),
  );
}

function commonNames(items: readonly Token[]): string[] {
  if (!is(items[0], 'with')) return [];
  const end = items.findIndex((item) => is(item, 'select', 'update', 'delete', 'insert'));
  return split(items.slice(is(items[1], 'recursive') ? 2 : 1, end), ',').map(([first]) => first?.name ?? '');
}

function clausesOf(items: readonly Token[]): Map<string, Token[]> {
  const clauses = new Map<string, Token[]>();
  let current: Token[] = [];
  for (const [at, item] of items.entries()) {
    const [before, next] = [items[at - 1], items[at + 1]];
    if (is(item, 'on') && is(next, 'conflict', 'duplicate')) break;
    const opens = is(item, 'update', 'delete') ? clauses.size === 0 : is(item, ...CLAUSES) && !is(before, 'distinct');
    if (opens && !clauses.has(item.key)) {
      current = [];
      clauses.set(item.key, current);
    } else if (is(item, 'using') && !is(next, '(')) current.push({ ...item, key: ',' });
    else if (!is(item, 'by') || current.length > 0) current.push(item);
  }
  return clauses;
}

function addSources(block: Block, items: readonly Token[], commonNames: readonly string[]): void {
  let isOptional = false;
  for (const piece of split(items, ',', 'join', 'straight_join')) {
    const words = piece.splice(piece.findLastIndex((item) => !is(item, ...JOIN_WORDS)) + 1);
    while (is(piece[0], ...MODIFIERS)) piece.shift();
    // SQLite's UPDATE OR IGNORE.
    if (is(piece[0], 'or')) piece.splice(0, 2);
    const [first] = piece;
    if (!first) continue;
    if (first.kind === 'group' && !isSubquery(first)) addSources(block, first.items, commonNames);
    const { parts, rest } = leadingName(piece);
    const isComputed = is(rest[0], '(');
    const alias = rest.slice(isComputed ? 1 : 0).find((item) => !is(item, 'as'));
    const source: Source = {
      name: isComputed || commonNames.includes(parts.join('.')) ? [] : parts,
      alias: isName(alias) && !is(alias, ...NOT_ALIASES) ? alias.name : (parts.at(-1) ?? ''),
      isOptional,
    };
    block.sources.push(source);
    const [, on] = split(rest, 'on');
    if (on) block.conditions.push({ items: on, only: isOptional ? source : undefined });
    for (const column of split(rest, 'using')[1]?.[0]?.items ?? [])
      if (isName(column)) block.shared.push({ source, column: column.name });
    isOptional = words.some((word) => is(word, 'left'));
  }
}
