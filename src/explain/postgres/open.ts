import type { Client } from 'pg';
import {
  CONNECT_TIMEOUT_MS,
  type Database,
  type Index,
  quoteWith,
  STATEMENT_TIMEOUT_MS,
  type Table,
} from '../database.ts';
import { loadDriver } from '../driver.ts';
import { planOf } from './plan.ts';

const quote = quoteWith('"');
const FIRST_VERSION = 12;

export async function openPostgres(url: string, folders: readonly string[]): Promise<Database> {
  const pg = loadDriver<typeof import('pg')>('pg', folders);
  const client = new pg.Client({
    connectionString: url,
    connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
    query_timeout: 2 * STATEMENT_TIMEOUT_MS,
    fallback_application_name: 'event-lens explain',
  });
  // A lost connection also fails the query that is waiting, and that error is the one to show.
  client.on('error', () => {});
  try {
    await client.connect();
    await client.query(`BEGIN READ ONLY; SET LOCAL statement_timeout = ${STATEMENT_TIMEOUT_MS}`);
    const version = Number.parseInt((await client.query('SHOW server_version')).rows[0].server_version, 10);
    if (version < FIRST_VERSION) throw new Error(`it is version ${version}, and ${FIRST_VERSION} or later is needed`);
  } catch (error) {
    client.end().catch(() => {});
    throw error;
  }
  return {
    quote,
    table: (name) => tableOf(client, name),
    plan: (statement) => planOf(client, statement),
    close: () => client.end(),
  };
}

async function tableOf(client: Client, parts: readonly string[]): Promise<Table | undefined> {
  const {
    rows: [table],
  } = await client.query(
    `SELECT c.oid, nspname, relname, reltuples, relpages FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
     WHERE c.oid = to_regclass($1) AND relkind IN ('r', 'p', 'm')`,
    [parts.slice(-2).map(quote).join('.')],
  );
  if (!table) return undefined;
  const columns = await client.query<{ name: string; type: string }>(
    `SELECT attname AS name, format_type(atttypid, NULL) AS type FROM pg_attribute
     WHERE attrelid = $1 AND attnum > 0 AND NOT attisdropped`,
    [table.oid],
  );
  const indexes = await client.query<Index>(
    `SELECT relname AS name, indisunique AS "isUnique", indpred IS NOT NULL AS "isPartial",
       ARRAY(SELECT attname::text FROM unnest(indkey) WITH ORDINALITY AS k (number, place)
         LEFT JOIN pg_attribute ON attrelid = indrelid AND attnum = number
         WHERE place <= indnkeyatts ORDER BY place) AS columns
     FROM pg_index JOIN pg_class c ON c.oid = indexrelid WHERE indrelid = $1 AND indisvalid ORDER BY relname`,
    [table.oid],
  );
  // A table that was never analysed has -1 rows, or before version 14 no pages.
  const isKnown = table.reltuples > 0 || (table.reltuples === 0 && table.relpages > 0);
  return {
    name: table.relname,
    quoted: `${quote(table.nspname)}.${quote(table.relname)}`,
    columns: columns.rows.map(({ name, type }) => {
      return { name, type, inIndex: /^(?:json|xml|point|polygon|box|circle)$/.test(type) ? undefined : quote(name) };
    }),
    indexes: indexes.rows,
    rows: isKnown ? Math.round(table.reltuples) : null,
  };
}
