import { plural } from '../../model/figures.ts';
import type { Comparison, Plan, Statement } from '../database.ts';
import { fixedValues } from '../fixed-values.ts';
import { is, rewrite, type Token } from '../tokens.ts';
import { asSelect } from './as-select.ts';
import { ownValues, secondValue, standIns } from './stand-ins.ts';

export type Query = <Row>(sql: string, values?: unknown[]) => Promise<Row[]>;

interface Step {
  id: number | null;
  select_type: string;
  table: string | null;
  type: string | null;
  possible_keys: string | null;
  key: string | null;
  rows: number | string | null;
  Extra: string | null;
}

const GAVE_UP = /impossible (?:where|having|on)|no matching|const row not found|unique row not found/i;

export async function planOf(query: Query, statement: Statement, quote: (name: string) => string): Promise<Plan> {
  const { values: fixed, notes } = fixedValues(statement);
  const select = asSelect(statement.text);
  if (select === undefined) return { lines: [], scans: [], sorts: false, notes: [] };
  if (select !== statement.text) notes.push('This is the plan of the SELECT that finds the same rows, without locks.');
  const values = new Map([...standIns(statement), ...fixed]);
  if (values.size > fixed.size)
    notes.unshift('Stand-ins took the place of the values. For others, the counts of rows and the plan may differ.');
  if (statement.tokens.some((token) => is(token, 'like')))
    notes.push('LIKE is taken to match a prefix. With a leading %, no index serves it.');

  const explain = (changes: [Token, string][]): Promise<Step[]> =>
    query(`EXPLAIN FORMAT=TRADITIONAL ${asSelect(rewrite(statement.text, new Map([...values, ...changes])).text)}`);
  const gaveUp = (steps: Step[]): boolean => steps.some(({ Extra }) => GAVE_UP.test(Extra ?? ''));
  const lookups = byUniqueKey(statement.comparisons);
  let steps = await explain(await ofRealRows(query, lookups, quote));
  if (gaveUp(steps) && lookups.length > 0) {
    steps = await explain(lookups.flat().flatMap((one) => asList(one, values, quote)));
    notes.push('No row met the stand-ins, so a look-up by a unique key is shown as a range of two values.');
  }
  if (gaveUp(steps)) throw new Error('no row can meet the values that stood in for the real ones, so it made no plan');

  const scans = steps.flatMap(({ id, table, type, possible_keys }, at) => {
    const isComputed = statement.blocks.some(({ sources }) =>
      sources.some(({ name, alias }) => name.length === 0 && alias === table),
    );
    if (!table || table.startsWith('<') || isComputed || !/^(?:hash_)?(?:ALL|index)$/.test(type ?? '')) return [];
    const isInner = steps[at - 1]?.id === id;
    // The key that a join could use is listed also for the table that the join begins with.
    const isJoined = isInner || steps[at + 1]?.id === id;
    return { alias: table, passedOver: isJoined ? undefined : possible_keys?.split(',')[0], isInner };
  });
  return {
    lines: steps.map(lineOf),
    scans,
    sorts: steps.some(({ Extra }) => /filesort|temporary/.test(Extra ?? '')),
    notes,
  };
}

/** For each source that is looked up by a unique key, its comparisons of a column with one value. */
function byUniqueKey(comparisons: Comparison[]): Comparison[][] {
  const equal = comparisons.filter((one) => ['=', 'in'].includes(one.operator) && ownValues(one).length === 1);
  return [...new Set(equal.map(({ source }) => source))]
    .map((source) => equal.filter((one) => one.source === source))
    .filter((own) =>
      own[0]?.table.indexes.some(
        ({ isUnique, columns }) => isUnique && columns.every((name) => own.some(({ column }) => column.name === name)),
      ),
    );
}

/** The planner reads such a row, and stops if there is none. Variables keep its values on the server. */
async function ofRealRows(
  query: Query,
  lookups: Comparison[][],
  quote: (name: string) => string,
): Promise<[Token, string][]> {
  const changes: [Token, string][] = [];
  for (const own of lookups) {
    const variables = own.map((one) => [ownValues(one)[0], `@event_lens_${ownValues(one)[0]?.at}`] as [Token, string]);
    const columns = own.map(({ column }) => quote(column.name)).join(', ');
    await query(
      `SELECT ${columns} FROM ${own[0]?.table.quoted} LIMIT 1 INTO ${variables.map(([, name]) => name).join(', ')}`,
    );
    changes.push(...variables);
  }
  return changes;
}

function asList(
  comparison: Comparison,
  values: ReadonlyMap<Token, string>,
  quote: (name: string) => string,
): [Token, string][] {
  const { operator, term, operand, source, column } = comparison;
  const [token] = ownValues(comparison);
  if (!token || operand.length > 1) return [];
  const both = `${values.get(token)}, ${secondValue(comparison)}`;
  if (operator === 'in') return [[token, both]];
  return term.map((item) => [item, item === token ? `${quote(source.alias)}.${quote(column.name)} IN (${both})` : '']);
}

function lineOf({ select_type: role, table, type, key, rows, Extra }: Step): string {
  const facts = [
    type && `${type}${key ? ` on ${key}` : ''}`,
    rows !== null && `about ${plural(Number(rows), 'row')}`,
    Extra,
  ];
  return `${role}${table ? ` ${table}` : ''}: ${facts.filter(Boolean).join('; ')}`;
}
