import { type Block, hasAggregate, type Source } from './blocks.ts';
import { type Conditions, fieldOf, type Tables } from './conditions.ts';
import type { Column, Comparison, Table } from './database.ts';
import { is, split } from './tokens.ts';

/** An index that would serve a statement, whether or not it exists. */
export interface Wanted {
  table: Table;
  /** Their order among themselves does not matter. */
  equal: Column[];
  /** A column with a range, or those that rows are ordered by. */
  ordered: { column: Column; isDescending: boolean }[];
  /** `ordered` saves a sort, and the search does without it. */
  isOrderOptional: boolean;
}

const MAX_COLUMNS = 3;
const EQUAL = ['=', 'null', 'in'];
const RANGE = ['<', '<=', '>', '>=', 'between'];

/** The indexes with which `source` need not be scanned. Some may be on the tables that it is joined to. */
export function wantedIndexes(
  source: Source,
  block: Block,
  conditions: Conditions,
  tables: Tables,
  isInner: boolean,
): Wanted[] {
  const isJoin = ({ other }: Comparison): boolean => other?.block === block;
  const joinsOf = (one: Source): Comparison[] =>
    conditions.required.filter((join) => join.source === one && isJoin(join) && join.operator === '=');

  function byFilter(one: Source): Wanted[] {
    const own = (all: Comparison[]): Comparison[] =>
      all.filter((comparison) => comparison.source === one && (one.isOptional || !isJoin(comparison)));
    const whole = indexFor(own(conditions.required), orderOf(one, block, tables));
    if (whole.length > 0) return whole;
    const choices = conditions.choices.map((branches) => branches.map((branch) => indexFor(own(branch), [])));
    return choices.find((branches) => branches.every((wanted) => wanted.length > 0))?.flat() ?? [];
  }

  /** The way from a table that a filter narrows, join by join, to this one. */
  function byJoin(one: Source, seen: Source[]): Wanted[] {
    for (const { other } of joinsOf(one)) {
      if (!other || other.source.isOptional || seen.includes(other.source)) continue;
      const filtered = byFilter(other.source);
      const start = filtered.length > 0 ? filtered : byJoin(other.source, [...seen, one]);
      const joins = joinsOf(one).filter((join) => join.other?.source === other.source);
      if (start.length > 0) return [...indexFor(joins, []), ...start];
    }
    return [];
  }

  const table = tables.get(source);
  const ordered = isLimited(block) ? orderOf(source, block, tables) : extremeOf(source, block, tables);
  const ways = [
    byFilter(source),
    byJoin(source, []),
    isInner ? indexFor(joinsOf(source), []) : [],
    table && ordered.length > 0 ? [{ table, equal: [], ordered, isOrderOptional: false }] : [],
  ];
  return ways.find((way) => way.length > 0) ?? [];
}

/** It needs only its first rows. */
export function isLimited({ clauses }: Block): boolean {
  const selected = clauses.get('select') ?? [];
  const needsAll = clauses.has('group') || is(selected[0], 'distinct') || hasAggregate(selected);
  return (clauses.has('limit') || clauses.has('fetch')) && !needsAll;
}

function indexFor(comparisons: Comparison[], order: Wanted['ordered']): Wanted[] {
  const columns = (operators: string[]): Column[] =>
    operators.flatMap((wanted) =>
      comparisons.flatMap(({ operator, column }) => (operator === wanted && column.inIndex ? column : [])),
    );
  const equal = [...new Set(columns(EQUAL))].slice(0, MAX_COLUMNS);
  const [range] = columns(RANGE);
  const table = comparisons[0]?.table;
  if (!table || (equal.length === 0 && !range)) return [];
  // The rows for several values of a list do not come out of an index in one order.
  const tail = range ? [{ column: range, isDescending: false }] : columns(['in']).length > 0 ? [] : order;
  const ordered = tail.filter(({ column }) => !equal.includes(column)).slice(0, MAX_COLUMNS - equal.length);
  return [{ table, equal, ordered, isOrderOptional: !range }];
}

/** The column of `SELECT max(column)`, which is at one end of an index. */
export function extremeOf(source: Source, block: Block, tables: Tables): Wanted['ordered'] {
  const [[name, call] = [], another] = split(block.clauses.get('select') ?? [], ',');
  const isExtreme = is(name, 'min', 'max') && !another && !block.clauses.has('group') && block.sources.length === 1;
  const field = isExtreme && call ? fieldOf(call.items, block, tables) : undefined;
  return field?.source === source && field.column.inIndex ? [{ column: field.column, isDescending: false }] : [];
}

/** Nothing unless the whole ORDER BY is columns of this source. */
function orderOf(source: Source, block: Block, tables: Tables): Wanted['ordered'] {
  const terms = split(block.clauses.get('order') ?? [], ',');
  const order = terms.flatMap((term) => {
    const field = fieldOf(is(term.at(-1), 'asc', 'desc') ? term.slice(0, -1) : term, block, tables);
    const isOwn = field?.source === source && field.column.inIndex;
    return isOwn ? { column: field.column, isDescending: is(term.at(-1), 'desc') } : [];
  });
  if (order.length < terms.length) return [];
  // An index is read backwards as well.
  return order.every(({ isDescending }) => isDescending)
    ? order.map((one) => ({ ...one, isDescending: false }))
    : order;
}
