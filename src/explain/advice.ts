import type { Block, Source } from './blocks.ts';
import { type Conditions, isSameName, type Tables } from './conditions.ts';
import type { Database, Index, Plan, Scan, Table } from './database.ts';
import { extremeOf, isLimited, type Wanted, wantedIndexes } from './wanted-indexes.ts';

export interface FullScan {
  table: string;
  /** The database's estimate of the table's size. */
  rows: number | null;
  verdict: 'needs-index' | 'has-index' | 'reads-all' | 'no-suggestion';
  reason: string;
  /** CREATE INDEX statements. */
  suggestions: string[];
}

/** Below this, a planner is right to scan although it could search. */
const SMALL_ROWS = 1000;
const MAX_NAME_BYTES = 56;

export async function adviseOn(
  plan: Plan,
  blocks: ReadonlyMap<Block, Conditions>,
  tables: Tables,
  database: Database,
): Promise<FullScan[]> {
  const found = new Map<string, FullScan>();
  for (const scan of plan.scans) {
    const readers = [...blocks].flatMap(([block, conditions]) =>
      block.sources.filter((source) => isOf(scan, source, tables)).map((source) => ({ source, block, conditions })),
    );
    const table = readers[0] ? tables.get(readers[0].source) : await database.table(scan.table ?? [scan.alias]);
    const wanted = readers.flatMap(({ source, block, conditions }) =>
      wantedIndexes(source, block, conditions, tables, scan.isInner),
    );
    const isNarrowed = readers.some(({ source, conditions }) => conditions.narrowed.has(source));
    const stopsEarly =
      !plan.sorts &&
      !scan.isInner &&
      readers.every(({ block, conditions }) => isLimited(block) && conditions.narrowed.size === 0);
    if (readers.length > 0 && stopsEarly) continue;
    const advice = readers.length > 0 ? judge(scan, table, wanted, isNarrowed, database) : THROUGH_VIEW;
    const isExtreme = readers.some(({ source, block }) => extremeOf(source, block, tables).length > 0);
    if (scan.mayBeLookup && isExtreme && !isNarrowed && advice.verdict === 'has-index') continue;
    const full = { table: table?.name ?? scan.alias, rows: table?.rows ?? null, ...advice };
    found.set(JSON.stringify(full), full);
  }
  return [...found.values()];
}

type Advice = Pick<FullScan, 'verdict' | 'reason' | 'suggestions'>;

const THROUGH_VIEW: Advice = {
  verdict: 'no-suggestion',
  reason: 'The statement does not name it, so the conditions on it are not known. It may be read through a view.',
  suggestions: [],
};

function isOf(scan: Scan, source: Source, tables: Tables): boolean {
  // PostgreSQL numbers the partitions of a table, and the later uses of one name.
  const aliases = scan.table ? [scan.alias, scan.alias.replace(/_\d+$/, '')] : [scan.alias];
  const names = [source.alias, source.name.join('.')];
  return tables.has(source) && aliases.some((alias) => names.some((name) => isSameName(alias, name)));
}

function judge(
  scan: Scan,
  table: Table | undefined,
  wanted: Wanted[],
  isNarrowed: boolean,
  database: Database,
): Advice {
  const missing = wanted.filter((one) => !one.table.indexes.some((index) => fits(index, one)));
  const isSmall = (table?.rows ?? SMALL_ROWS) < SMALL_ROWS;
  const [first] = wanted;
  const existing =
    missing.length === 0
      ? (first?.table.indexes.find((index) => fits(index, first))?.name ?? scan.passedOver)
      : isSmall && missing.every((one) => one.table === table) && scan.passedOver;
  if (existing) {
    const why = isSmall
      ? 'the table is so small that a scan costs less'
      : 'the planner prefers a scan: it may expect many rows to match, or have old statistics';
    return { verdict: 'has-index', reason: `The index ${existing} fits, but ${why}.`, suggestions: [] };
  }
  if (missing.length > 0) {
    const partial = table?.indexes.find(({ isPartial, columns }) => isPartial && columns[0] === first?.equal[0]?.name);
    const reason = [
      missing.some((one) => one.table.quoted === table?.quoted)
        ? 'No index fits.'
        : 'The table that it is joined to lacks an index.',
      partial && `The partial index ${partial.name} may, for the values that the app sends.`,
      isSmall && 'While the table is this small, the planner may scan it even with one.',
    ];
    const suggestions = [...new Set(missing.map((one) => createIndex(one, database)))];
    return { verdict: 'needs-index', reason: reason.filter(Boolean).join(' '), suggestions };
  }
  if (!isNarrowed)
    return {
      verdict: 'reads-all',
      reason: 'No condition on its columns narrows it, so an index would not help.',
      suggestions: [],
    };
  const reason =
    'An ordinary index serves none of its conditions, or only for certain values: as with LIKE, <>, or a function of a column.';
  return { verdict: 'no-suggestion', reason, suggestions: [] };
}

function fits({ columns, isUnique, isPartial }: Index, { equal, ordered, isOrderOptional }: Wanted): boolean {
  const isEqual = (name: string | null): boolean => equal.some((column) => column.name === name);
  if (isPartial) return false;
  if (isUnique && columns.every(isEqual)) return true;
  const [lead, tail] = [columns.slice(0, equal.length), columns.slice(equal.length)];
  const hasOrder = isOrderOptional || ordered.every(({ column }, at) => tail[at] === column.name);
  return lead.length === equal.length && lead.every(isEqual) && hasOrder;
}

function createIndex({ table, equal, ordered }: Wanted, { quote }: Database): string {
  const keys = [...equal.map((column) => ({ column, isDescending: false })), ...ordered];
  const letters = [...[table, ...keys.map(({ column }) => column)].map(({ name }) => name).join('_')];
  while (Buffer.byteLength(letters.join('')) > MAX_NAME_BYTES) letters.pop();
  const stem = `${letters.join('').replace(/[^\p{L}\p{N}]+/gu, '_')}_idx`;
  let name = stem;
  for (let n = 2; table.indexes.some((index) => isSameName(index.name, name)); n++) name = `${stem}${n}`;
  const columns = keys.map(({ column, isDescending }) => `${column.inIndex}${isDescending ? ' DESC' : ''}`);
  return `CREATE INDEX ${quote(name)} ON ${table.quoted} (${columns.join(', ')});`;
}
