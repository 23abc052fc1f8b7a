import { codeOf, LensError, messageOf } from '../model/lens-error.ts';
import type { Dialect } from '../model/statement.ts';
import { SYSTEM_NAMES } from '../model/statement.ts';
import { adviseOn, type FullScan } from './advice.ts';
import { blocksOf, type Source } from './blocks.ts';
import { conditionsOf } from './conditions.ts';
import { type Database, DriverMissingError, type Table } from './database.ts';
import { openMysql } from './mysql/open.ts';
import { openPostgres } from './postgres/open.ts';
import { refusalOf } from './refusal.ts';
import { openSqlite } from './sqlite.ts';
import type { Target } from './target.ts';
import { nest, tokenise } from './tokens.ts';

export interface Explanation {
  statement: string;
  system: Dialect;
  /** Without its password. */
  database: string;
  plan: string[];
  scans: FullScan[];
  notes: string[];
}

const OPENERS = { sqlite: openSqlite, postgresql: openPostgres, mysql: openMysql };

/** Plans a normalised statement without running it. A driver is looked for from each of `folders`. */
export async function explainStatement(
  statement: string,
  target: Target,
  folders: readonly string[],
): Promise<Explanation> {
  const { dialect, address, shown } = target;
  const refusal = refusalOf(statement, dialect);
  if (refusal) throw new LensError(`This statement cannot be explained: ${refusal}.\n  ${statement}`);
  const where = `${SYSTEM_NAMES[dialect]} at ${shown}`;
  const database = await OPENERS[dialect](address, folders).catch((error) => {
    if (error instanceof DriverMissingError) throw error;
    throw new LensError(`${where} cannot be opened: ${causeOf(error)}. Check --db.`);
  });
  try {
    return { statement, system: dialect, database: shown, ...(await examine(statement, dialect, database)) };
  } catch (error) {
    throw new LensError(`${where} cannot explain this statement: ${causeOf(error)}.\n  ${statement}`);
  } finally {
    await database.close();
  }
}

async function examine(
  text: string,
  dialect: Dialect,
  database: Database,
): Promise<Pick<Explanation, 'plan' | 'scans' | 'notes'>> {
  const tokens = tokenise(text, dialect);
  const blocks = blocksOf(nest(tokens));
  const tables = new Map<Source, Table>();
  for (const source of blocks.flatMap(({ sources }) => sources)) {
    const table = source.name.length > 0 ? await database.table(source.name) : undefined;
    if (table) tables.set(source, table);
  }
  const conditions = new Map(blocks.map((block) => [block, conditionsOf(block, tables)]));
  const comparisons = [...conditions.values()].flatMap(({ required, choices }) => [...required, ...choices.flat(2)]);
  const plan = await database.plan({ text, tokens, blocks, comparisons });
  return { plan: plan.lines, scans: await adviseOn(plan, conditions, tables, database), notes: plan.notes };
}

/** When every address of a host refuses, Node's error has a code and no message. */
function causeOf(error: unknown): string {
  return (messageOf(error) || codeOf(error)).replace(/\.$/, '');
}
