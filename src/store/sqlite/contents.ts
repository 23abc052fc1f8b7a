import type { Collection, Documents } from '../../model/documents.ts';
import type { StoredMark } from '../../model/mark.ts';
import type { Rollup } from '../../model/rollup.ts';
import { readJson, readMark } from '../reading.ts';
import { type SegmentRow, segmentsFrom } from '../segment-rows.ts';
import { COUNTERS, type Counters } from '../store.ts';
import { Connection } from './connection.ts';
import { explain, openDatabase } from './open.ts';
import { selectRollups } from './rollups.ts';
import { selectSegments } from './segments.ts';

export const TABLES = ['segments', 'marks', 'rollups', 'documents'] as const;
export type Table = (typeof TABLES)[number];

export interface KeptDocument {
  collection: Collection;
  key: Documents[Collection]['key'];
  value: Documents[Collection]['value'];
  expiresMs: number | undefined;
}

/** Some rows of one table, without those that are damaged. */
export interface Page {
  segments?: SegmentRow[];
  marks?: StoredMark[];
  rollups?: (Rollup & { id: number })[];
  documents?: KeptDocument[];
  rows: number;
  damaged: number;
  /** The id of the last row. */
  last: number;
}

const PAGE_ROWS = 5000;
const PAGE_BYTES = 8 * 1024 * 1024;
const TEXTS: Record<Table, string> = { segments: 'body', marks: 'body', rollups: 'totals', documents: 'value' };

/** All that a store holds, row by row, as it was when this was opened. */
export class StoreContents {
  readonly id: string;
  private readonly connection: Connection;

  constructor(path: string) {
    this.connection = new Connection(openDatabase(path, { create: false, busyTimeoutMs: 15_000 }));
    this.connection.db.exec('BEGIN');
    this.id = this.use((connection) => connection.column<string>('SELECT id FROM store')[0] ?? '');
  }

  countAfter(table: Table, id: number): number {
    return this.use(
      (connection) => connection.column<number>(`SELECT count(*) FROM ${table} WHERE rowid > ?`, id)[0] ?? 0,
    );
  }

  lastId(table: Table): number {
    return this.use((connection) => connection.column<number>(`SELECT max(rowid) FROM ${table}`)[0] ?? 0);
  }

  counters(): Partial<Counters> {
    const rows = this.use((connection) => connection.rows<{ name: string; value: number }>('SELECT * FROM counters'));
    return Object.fromEntries(COUNTERS.map((name) => [name, rows.find((row) => row.name === name)?.value ?? 0]));
  }

  /** Undefined at the end. */
  pageAfter(table: Table, id: number): Page | undefined {
    return this.use((connection) => {
      const sizes = connection.rows<{ id: number; bytes: number }>(
        `SELECT rowid AS id, coalesce(octet_length(${TEXTS[table]}), 0) AS bytes FROM ${table} WHERE rowid > ? ORDER BY rowid LIMIT ${PAGE_ROWS}`,
        id,
      );
      let [rows, bytes] = [0, 0];
      while (rows < sizes.length && bytes < PAGE_BYTES) bytes += sizes[rows++]?.bytes ?? 0;
      const last = sizes[rows - 1]?.id;
      if (last === undefined) return undefined;
      const read = READERS[table](connection, `${table}.rowid > ${id} AND ${table}.rowid <= ?`, last);
      return { [table]: read, rows, damaged: rows - read.length, last };
    });
  }

  close(): void {
    this.connection.db.close();
  }

  private use<T>(work: (connection: Connection) => T): T {
    try {
      return work(this.connection);
    } catch (error) {
      throw explain(error, this.connection.db.name);
    }
  }
}

const READERS: { [Name in Table]: (connection: Connection, range: string, last: number) => NonNullable<Page[Name]> } = {
  segments: (connection, range, last) =>
    selectSegments(connection, range, last).filter((row) => segmentsFrom([row]).damaged === 0),
  marks: (connection, range, last) =>
    connection.column<string>(`SELECT body FROM marks WHERE ${range}`, last).flatMap((body) => readMark(body) ?? []),
  // A store makes its own summaries.
  rollups: (connection, range, last) =>
    selectRollups(connection, range, last).flatMap(({ id, rollup }) =>
      rollup && rollup.widthMs >= 0 ? { ...rollup, id } : [],
    ),
  documents: (connection, range, last) =>
    connection
      .rows<{ collection: Collection; key: string; value: string | null; expires: number | null }>(
        `SELECT collection, key, value, expires_ms AS expires FROM documents WHERE ${range}`,
        last,
      )
      .flatMap(({ collection, key: text, value, expires }) => {
        const key = readJson<KeptDocument['key']>(text);
        return Array.isArray(key)
          ? { collection, key, value: readJson(value) as never, expiresMs: expires ?? undefined }
          : [];
      }),
};
