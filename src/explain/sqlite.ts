import { statSync } from 'node:fs';
import type { Database as Connection } from 'better-sqlite3';
import { messageOf } from '../model/lens-error.ts';
import { isSameName } from './conditions.ts';
import {
  type Database,
  type Index,
  type Plan,
  quoteWith,
  type Scan,
  STATEMENT_TIMEOUT_MS,
  type Statement,
  type Table,
} from './database.ts';
import { fixedValues } from './fixed-values.ts';
import { rewrite } from './tokens.ts';

interface Step {
  id: number;
  parent: number;
  detail: string;
}

const quote = quoteWith('"');

export async function openSqlite(path: string): Promise<Database> {
  if (!statSync(path, { throwIfNoEntry: false })?.isFile()) throw new Error('there is no such file');
  const { default: Sqlite } = await import('better-sqlite3');
  const db = new Sqlite(path, { readonly: true, fileMustExist: true, timeout: STATEMENT_TIMEOUT_MS });
  try {
    db.pragma('schema_version');
  } catch (error) {
    db.close();
    throw error;
  }
  return {
    quote,
    table: async (name) => tableOf(db, name.at(-1) ?? ''),
    plan: async (statement) => planOf(db, statement),
    close: async () => void db.close(),
  };
}

function tableOf(db: Connection, wanted: string): Table | undefined {
  const rows = <Row>(sql: string, value: string): Row[] => db.prepare(sql).all(value) as Row[];
  const name = rows<{ name: string }>("SELECT name FROM pragma_table_list(?) WHERE type = 'table'", wanted)[0]?.name;
  if (name === undefined) return undefined;
  const columns = rows<{ name: string; type: string; pk: number }>('SELECT * FROM pragma_table_xinfo(?)', name);
  const indexes = rows<{ name: string; unique: number; partial: number }>(
    'SELECT * FROM pragma_index_list(?)',
    name,
  ).map(
    (index): Index => ({
      name: index.name,
      columns: rows<{ name: string | null }>('SELECT * FROM pragma_index_info(?)', index.name).map((key) => key.name),
      isUnique: index.unique === 1,
      isPartial: index.partial === 1,
    }),
  );
  // An INTEGER PRIMARY KEY is the table's own order, and is not listed as an index.
  const [key, another] = columns.filter(({ pk }) => pk > 0);
  if (key && !another) indexes.push({ name: 'PRIMARY KEY', columns: [key.name], isUnique: true, isPartial: false });
  const isInternal = name.startsWith('sqlite_');
  const hasStatistics = rows('SELECT 1 FROM pragma_table_list(?)', 'sqlite_stat1').length > 0;
  const [size] = hasStatistics ? rows<{ stat: string }>('SELECT stat FROM sqlite_stat1 WHERE tbl = ?', name) : [];
  return {
    name,
    quoted: quote(name),
    columns: columns.map(({ name, type }) => ({ name, type, inIndex: isInternal ? undefined : quote(name) })),
    indexes,
    rows: size ? Number.parseInt(size.stat, 10) : null,
  };
}

function planOf(db: Connection, statement: Statement): Plan {
  const { values, notes } = fixedValues(statement);
  const unbound = statement.tokens.filter((token) => token.kind === 'value' && !values.has(token)).map(() => null);
  const steps = prepare(db, `EXPLAIN QUERY PLAN ${rewrite(statement.text, values).text}`).all(unbound) as Step[];
  const depths = new Map([[0, -1]]);
  for (const { id, parent } of steps) depths.set(id, (depths.get(parent) ?? -1) + 1);
  const computed = steps.flatMap(({ detail }) => /^(?:CO-ROUTINE|MATERIALIZE) (.+)/.exec(detail)?.[1] ?? []);
  for (const { name, alias } of statement.blocks.flatMap(({ sources }) => sources))
    if (name.length === 0) computed.push(alias);
  const scans = steps.flatMap(({ parent, detail }, at): Scan[] => {
    // An automatic index is built for each run, from a scan.
    const isBare = /^SEARCH (?!.* USING )/.test(detail);
    if (!isBare && !/^SCAN |^SEARCH .* USING AUTOMATIC /.test(detail)) return [];
    const alias = /^\w+ (.+?)(?: EXISTS)?(?: USING .*| LEFT-JOIN)?$/.exec(detail)?.[1];
    if (!alias || /CONSTANT ROWS?$|VALUES CLAUSE$| VIRTUAL TABLE |^\(/.test(alias)) return [];
    if (computed.some((name) => isSameName(name, alias))) return [];
    const isInner = steps.slice(0, at).some((step) => step.parent === parent && /^(?:SCAN|SEARCH) /.test(step.detail));
    return [{ alias, isInner, mayBeLookup: isBare }];
  });
  return {
    lines: steps.map(({ id, detail }) => '  '.repeat(depths.get(id) ?? 0) + detail),
    scans,
    sorts: steps.some(({ detail }) => detail.startsWith('USE TEMP B-TREE')),
    notes,
  };
}

/** The app's own functions are not in the file. A plan needs only their names. */
function prepare(db: Connection, sql: string, added: string[] = []): ReturnType<Connection['prepare']> {
  try {
    return db.prepare(sql);
  } catch (error) {
    const name = /^no such function: (.+)/.exec(messageOf(error))?.[1];
    if (!name || added.includes(name)) throw error;
    db.function(name, { varargs: true, deterministic: true }, () => null);
    return prepare(db, sql, [...added, name]);
  }
}
