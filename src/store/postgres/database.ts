import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import type { Pool, PoolClient, QueryResult } from 'pg';
import copyStreams from 'pg-copy-streams';
import { clearTimeout, setTimeout } from '../../model/clock.ts';
import { withoutPassword } from '../../model/connection-url.ts';
import { LensError } from '../../model/lens-error.ts';
import { loadPeer } from '../../model/peer.ts';
import { explain } from './failure.ts';

export interface Reader {
  /** Without values the text may hold several statements, and the rows are those of the last. */
  rows<Row>(sql: string, ...values: unknown[]): Promise<Row[]>;
}

export interface Session extends Reader {
  copy(sql: string, chunks: readonly Buffer[]): Promise<void>;
}

/** "ELns": the first half of the key of each advisory lock but a writer's claim on ids. */
const LOCK_CLASS = 0x454c6e73;
const LOCKS = {
  /** Writers share it. Whatever removes or alters what they rely on takes it alone. */
  gate: 1,
  documents: 2,
  partitions: 3,
  pruning: 4,
};

export function lock(name: keyof typeof LOCKS, mode: 'alone' | 'shared' = 'alone'): string {
  return `SELECT pg_advisory_xact_lock${mode === 'shared' ? '_shared' : ''}(${LOCK_CLASS}, ${LOCKS[name]})`;
}

const CONNECT_MS = 5000;
const CALL_MS = 120_000;
const [INT8, NUMERIC] = [20, 1700];
/** A host that freezes or vanishes in mid-transaction must not hold up the others for long. */
const BEGIN = `BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL lock_timeout = '10s';
  SET LOCAL idle_in_transaction_session_timeout = '15s'; SET LOCAL tcp_keepalives_idle = 15;
  SET LOCAL tcp_keepalives_interval = 5; SET LOCAL tcp_keepalives_count = 3`;

/**
 * A few connections to one database. Nothing outlasts a transaction, neither a setting, a lock nor a prepared statement,
 * so they may go through a pooler in transaction mode.
 */
export class Database implements Reader {
  /** The URL, fit to print. */
  readonly name: string;
  private readonly pool: Pool;

  constructor(url: string, root: string) {
    const pg = loadPeer<typeof import('pg')>('pg', [root], '8.7.0');
    if (!pg) throw new LensError('A postgres:// store needs the package pg. Run "npm install pg".');
    this.name = withoutPassword(url);
    const getTypeParser = (type: number): unknown =>
      type === INT8 || type === NUMERIC ? Number : pg.types.getTypeParser(type);
    this.pool = new pg.Pool({
      connectionString: url,
      fallback_application_name: 'event-lens',
      max: 3,
      connectionTimeoutMillis: CONNECT_MS,
      keepAlive: true,
      keepAliveInitialDelayMillis: 10_000,
      allowExitOnIdle: true,
      types: { getTypeParser: getTypeParser as never },
    });
    // A connection that breaks also fails the call that uses it, which is where it is reported.
    this.pool.on('error', () => {}).on('connect', (client) => client.on('error', () => {}));
  }

  rows<Row>(sql: string, ...values: unknown[]): Promise<Row[]> {
    return this.withSession((session) => session.rows<Row>(sql, ...values));
  }

  /** `opening` goes in one round trip with `BEGIN`, and its rows are passed to `work`. */
  transaction<T, Row = unknown>(opening: string, work: (session: Session, rows: Row[]) => Promise<T>): Promise<T> {
    return this.withSession(async (session) => {
      const result = await work(session, await session.rows<Row>(`${BEGIN}; ${opening}`));
      await session.rows('COMMIT');
      return result;
    });
  }

  async close(): Promise<void> {
    if (!this.pool.ending) await this.pool.end();
  }

  /** After any failure the connection is dropped, which also rolls back. */
  private async withSession<T>(work: (session: Session) => Promise<T>): Promise<T> {
    let client: PoolClient | undefined;
    let timer: NodeJS.Timeout | undefined;
    try {
      client = await this.pool.connect();
      const late = new Promise<never>((_, reject) => {
        timer = setTimeout(() => reject(new Error(`no answer in ${CALL_MS / 1000} s`)), CALL_MS).unref();
      });
      const result = await Promise.race([work(sessionOf(client)), late]);
      client.release();
      return result;
    } catch (error) {
      client?.release(true);
      throw explain(error, this.name);
    } finally {
      clearTimeout(timer);
    }
  }
}

function sessionOf(client: PoolClient): Session {
  return {
    async rows<Row>(sql: string, ...values: unknown[]) {
      const results: QueryResult[] = [await client.query(sql, values)].flat();
      return (results.at(-1)?.rows ?? []) as Row[];
    },
    copy: (sql, chunks) => pipeline(Readable.from(chunks), client.query(copyStreams.from(sql))),
  };
}

/** Rows as one array per column, which is how `unnest` takes many in one statement. */
export function columnsOf(rows: readonly unknown[][]): unknown[][] {
  return (rows[0] ?? []).map((_, index) => rows.map((row) => row[index]));
}

/** A time or a size as a `bigint` takes it. */
export function wholeOf(value: number): number {
  return Math.max(Number.MIN_SAFE_INTEGER, Math.min(Number.MAX_SAFE_INTEGER, Math.floor(value)));
}
