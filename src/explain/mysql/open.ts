import { CONNECT_TIMEOUT_MS, type Database, quoteWith, STATEMENT_TIMEOUT_MS, type Table } from '../database.ts';
import { loadDriver } from '../driver.ts';
import { planOf, type Query } from './plan.ts';

const quote = quoteWith('`');
/** In characters of four bytes: three whole columns of the one length fit in a key, and the other fits any row format. */
const [MAX_WHOLE, PREFIX] = [255, 191];

export async function openMysql(url: string, folders: readonly string[]): Promise<Database> {
  const mysql = loadDriver<typeof import('mysql2/promise')>('mysql2/promise', folders);
  // The URL's parameters would win over options.
  const uri = new URL(url);
  for (const name of ['multipleStatements', 'namedPlaceholders', 'rowsAsArray', 'nestTables', 'debug', 'flags'])
    uri.searchParams.delete(name);
  const connection = await mysql.createConnection({ uri: uri.href, connectTimeout: CONNECT_TIMEOUT_MS });
  connection.on('error', () => {});
  const query: Query = async <Row>(sql: string, values?: unknown[]) =>
    (await connection.query({ sql, values, timeout: 2 * STATEMENT_TIMEOUT_MS }))[0] as Row[];
  try {
    const [server] = await query<{ version: string }>('SELECT version() AS version');
    const seconds = STATEMENT_TIMEOUT_MS / 1000;
    const limit = /mariadb/i.test(server?.version ?? '')
      ? `max_statement_time = ${seconds}`
      : `max_execution_time = ${STATEMENT_TIMEOUT_MS}`;
    await query(`SET SESSION ${limit}, lock_wait_timeout = ${seconds}`);
    // Planning can run a stored function.
    await query('START TRANSACTION READ ONLY');
  } catch (error) {
    connection.destroy();
    throw error;
  }
  return {
    quote,
    table: (name) => tableOf(query, name),
    plan: (statement) => planOf(query, statement, quote),
    close: () =>
      query('ROLLBACK').then(
        () => connection.end(),
        () => connection.destroy(),
      ),
  };
}

async function tableOf(query: Query, parts: readonly string[]): Promise<Table | undefined> {
  const [name = '', schema = null] = parts.toReversed();
  const about = <Row>(columns: string, view: string, rest = ''): Promise<Row[]> =>
    query(
      `SELECT ${columns} FROM information_schema.${view}
       WHERE table_schema = coalesce(?, database()) AND table_name = ? ${rest}`,
      [schema, name],
    );
  const [table] = await about<{ size: number | null }>(
    'table_rows AS size',
    'tables',
    "AND table_type NOT LIKE '%VIEW'",
  );
  if (!table) return undefined;
  const columns = await about<{ name: string; type: string; length: number | null }>(
    'column_name AS name, column_type AS type, character_maximum_length AS length',
    'columns',
  );
  const keys = await about<{ name: string; part: string | null; repeats: number }>(
    'index_name AS name, column_name AS part, non_unique AS repeats',
    'statistics',
    "AND index_type IN ('BTREE', 'HASH') ORDER BY seq_in_index",
  );
  return {
    name,
    quoted: parts.map(quote).join('.'),
    columns: columns.map(({ name, type, length }) => {
      const isLong = /^\w*(?:text|blob)/.test(type) || (/^var/.test(type) && Number(length) > MAX_WHOLE);
      const inIndex = /^(?:json|geom|point|polygon)/.test(type)
        ? undefined
        : quote(name) + (isLong ? `(${PREFIX})` : '');
      return { name, type: String(type), inIndex };
    }),
    indexes: [...new Set(keys.map((key) => key.name))].map((name) => {
      const own = keys.filter((key) => key.name === name);
      return { name, columns: own.map(({ part }) => part), isUnique: Number(own[0]?.repeats) === 0, isPartial: false };
    }),
    rows: table.size === null ? null : Number(table.size),
  };
}
