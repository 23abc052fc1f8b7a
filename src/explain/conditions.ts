import { type Block, isSubquery, type Source } from './blocks.ts';
import type { Comparison, Field, Table } from './database.ts';
import { is, leadingName, leavesOf, split, type Token } from './tokens.ts';

export type Tables = ReadonlyMap<Source, Table>;

/** What a block asks of its rows. */
export interface Conditions {
  /** Each must hold. */
  required: Comparison[];
  /** For each OR, what its branches require. */
  choices: Comparison[][][];
  /** The sources that a condition names other than to join them. */
  narrowed: Set<Source>;
}

const MIRRORED: Record<string, string> = { '=': '=', '<': '>', '>': '<', '<=': '>=', '>=': '<=' };
const SPELLINGS: Record<string, string> = { '==': '=', '<=>': '=', '!=': '<>' };
const OPERATORS = [...Object.keys(MIRRORED), ...Object.keys(SPELLINGS), '<>', 'in', 'between', 'is', 'like', 'not'];

export function conditionsOf(block: Block, tables: Tables): Conditions {
  const found: Conditions = { required: [], choices: [], narrowed: new Set() };
  const read = (items: Token[], only: Source | undefined): Comparison[] => {
    const branches = outsideCase(items, 'or');
    if (branches.length > 1) {
      found.choices.push(branches.map((branch) => read(branch, only)));
      return [];
    }
    return outsideCase(items, 'and').flatMap((term) => {
      const [first] = term;
      if (term.length === 1 && first?.kind === 'group' && !isSubquery(first)) return read(first.items, only);
      const comparisons = comparisonsIn(term, block, tables);
      const isJoin = comparisons.some(({ other }) => other?.block === block);
      for (const { source } of isJoin ? [] : fieldsIn(term, block, tables))
        if ((only ?? source) === source) found.narrowed.add(source);
      return comparisons.filter((one) => one.block === block && (only ?? one.source) === one.source);
    });
  };
  for (const { items, only } of block.conditions) found.required.push(...read(items, only));
  for (const { source, column } of block.shared) {
    const [right, left] = [[source.alias, column], [column]].map((name) => fieldNamed(name, block, tables));
    const join = { operator: '=', term: [], operand: [] };
    if (right && left) found.required.push({ ...right, ...join, other: left });
    if (right && left && !source.isOptional) found.required.push({ ...left, ...join, other: right });
  }
  return found;
}

/** The column that `items` are, if they are nothing else. */
export function fieldOf(items: readonly Token[], block: Block, tables: Tables): Field | undefined {
  const { parts, rest } = leadingName(items);
  return rest.length === 0 ? fieldNamed(parts, block, tables) : undefined;
}

export function isSameName(a: string | undefined, b: string | undefined): boolean {
  return a?.toLowerCase() === b?.toLowerCase();
}

function fieldNamed(parts: readonly string[], block: Block | undefined, tables: Tables): Field | undefined {
  if (!block) return undefined;
  const [name, alias] = parts.toReversed();
  const sources = block.sources.filter((source) => alias === undefined || isSameName(source.alias, alias));
  for (const source of sources) {
    const table = tables.get(source);
    const column =
      table?.columns.find((one) => one.name === name) ?? table?.columns.find((one) => isSameName(one.name, name));
    if (table && column) return { block, source, table, column };
  }
  // It may be a column of a source whose columns are not known.
  return sources.some((source) => !tables.has(source)) ? undefined : fieldNamed(parts, block.parent, tables);
}

function fieldsIn(items: readonly Token[], block: Block, tables: Tables): Field[] {
  return items.flatMap((item, at) => {
    if (item.kind === 'group') return isSubquery(item) ? [] : fieldsIn(item.items, block, tables);
    const { parts, rest } = leadingName(items.slice(at));
    return is(items[at - 1], '.') || is(rest[0], '(') ? [] : (fieldNamed(parts, block, tables) ?? []);
  });
}

/** Splits at AND or OR, but not inside CASE, nor at the AND of BETWEEN. */
function outsideCase(items: readonly Token[], key: 'and' | 'or'): Token[][] {
  let [depth, isInBetween] = [0, false];
  const marked = items.map((item) => {
    depth += is(item, 'case') ? 1 : is(item, 'end') && depth > 0 ? -1 : 0;
    const divides = item.key === key && depth === 0 && !isInBetween;
    if (is(item, 'between', 'and')) isInBetween = item.key === 'between';
    return divides ? { ...item, key: 'divider' } : item;
  });
  return split(marked, 'divider');
}

function comparisonsIn(term: Token[], block: Block, tables: Tables): Comparison[] {
  const flag = fieldOf(term, block, tables);
  if (flag) return [{ ...flag, operator: '=', term, operand: [], other: undefined }];
  const at = term.findIndex((item) => is(item, ...OPERATORS));
  const sign = term[at];
  if (!sign || term.some((item) => is(item, 'collate'))) return [];
  const [left, right] = [term.slice(0, at), term.slice(at + 1)];
  const operator = operatorOf(sign, right);
  const sides: [Token[], string | undefined, Token[]][] = [
    [left, operator, right],
    [right, MIRRORED[operator], left],
  ];
  return sides.flatMap(([own, operator, operand]) => {
    const field = fieldOf(own, block, tables);
    const others = fieldsIn(operand, block, tables);
    if (!field || !operator || others.some(({ source }) => source === field.source)) return [];
    return { ...field, operator, term, operand, other: others[0] };
  });
}

function operatorOf({ key }: Token, operand: Token[]): string {
  if (key === '=' && is(operand[0], 'any')) return 'in';
  if (key === 'is') return is(operand[0], 'null') ? 'null' : is(operand[0], 'not', 'distinct') ? '<>' : '=';
  // The first half of an operator such as `<@` or `<<`.
  const [next] = leavesOf(operand.slice(0, 1));
  if (next?.kind === 'sign' && is(next, '@', '<', '>', '->')) return 'other';
  return SPELLINGS[key] ?? key;
}
