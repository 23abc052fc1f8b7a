import type { Client, QueryConfig } from 'pg';
import type { Plan, Scan, Statement } from '../database.ts';
import { fixedValues } from '../fixed-values.ts';
import { type Attempt, withInferredTypes } from './infer-types.ts';
import { parametersOf } from './parameters.ts';

interface Step {
  'Node Type': string;
  'Relation Name'?: string;
  'Index Name'?: string;
  'Index Cond'?: string;
  Schema?: string;
  Alias?: string;
  Plans?: Step[];
}

const NAME = 'event_lens_explain';

export async function planOf(client: Client, statement: Statement): Promise<Plan> {
  // The extended protocol takes one statement only.
  const prepare = (sql: string) => client.query({ text: sql, queryMode: 'extended' } as QueryConfig);
  const lead = `PREPARE ${NAME} AS `;
  const attempt: Attempt = async (sql) => {
    try {
      await prepare(lead + sql);
      await client.query(`DEALLOCATE ${NAME}`);
      return undefined;
    } catch (error) {
      const { severity, position } = error as { severity?: string; position?: string };
      if (!severity) throw error;
      await client.query('ROLLBACK TO attempt');
      return { error, at: position ? Number(position) - 1 - lead.length : undefined };
    }
  };

  // A generic plan does not look at the values, so NULL folds nothing away. Pruning does, and would leave no partition.
  await client.query(
    'SET LOCAL plan_cache_mode = force_generic_plan; SET LOCAL enable_partition_pruning = off; SAVEPOINT attempt',
  );
  const { values, notes } = fixedValues(statement);
  const parameters = parametersOf(statement, values);
  const sql = await withInferredTypes(statement.text, values, parameters, attempt);

  await prepare(lead + sql);
  const types = await baseTypes(client);
  const list = (items: string[]): string => (items.length > 0 ? `(${items.join(', ')})` : '');
  const again = async (): Promise<void> => {
    await client.query(`DEALLOCATE ${NAME}`);
    await prepare(`PREPARE ${NAME}${list(types)} AS ${sql}`);
  };
  const explain = async (options: string) =>
    (await client.query(`EXPLAIN ${options} EXECUTE ${NAME}${list(types.map(() => 'NULL'))}`)).rows.map(
      (row) => row['QUERY PLAN'],
    );
  const steps = async (): Promise<Step[]> => flatten((await explain('(VERBOSE, FORMAT JSON)'))[0][0].Plan);

  await again();
  const [lines, chosen] = [await explain(''), await steps()];
  await client.query('SET LOCAL enable_seqscan = off');
  await again();
  const forced = await steps();
  await client.query(`DEALLOCATE ${NAME}`);

  if (types.length > 0)
    notes.unshift(
      'This is the generic plan. For values that are very rare or very common, PostgreSQL may choose another.',
    );
  if (chosen.some((step) => step['Node Type'].endsWith('Append')))
    notes.push('Every partition is shown, also those that the values would rule out.');
  return { lines, scans: scansOf(chosen, forced), sorts: chosen.some((step) => step['Node Type'] === 'Sort'), notes };
}

/** A domain may forbid NULL, so its base type takes its place. */
async function baseTypes(client: Client): Promise<string[]> {
  const { rows } = await client.query(
    `SELECT format_type(coalesce(nullif(typbasetype, 0), t.oid), -1) AS type
     FROM pg_prepared_statements, unnest(parameter_types) WITH ORDINALITY AS p (id, place), pg_type t
     WHERE name = $1 AND t.oid = id ORDER BY place`,
    [NAME],
  );
  return rows.map(({ type }) => type);
}

function flatten(step: Step): Step[] {
  return [step, ...(step.Plans ?? []).flatMap(flatten)];
}

function scansOf(chosen: Step[], forced: Step[]): Scan[] {
  return chosen.flatMap((step) => {
    const { Alias: alias, Schema: schema = '', 'Relation Name': table = '' } = step;
    if (!alias || !/^(?:Seq|Index|Index Only) Scan$/.test(step['Node Type']) || step['Index Cond']) return [];
    const instead = forced.filter((other) => other.Alias === alias).flatMap(flatten);
    const passedOver = instead.find((other) => other['Index Cond'])?.['Index Name'];
    // A join of whole tables is hashed or merged, and reads each once.
    return { alias, table: [schema, table], passedOver, isInner: false, mayBeLookup: step['Node Type'] !== 'Seq Scan' };
  });
}
