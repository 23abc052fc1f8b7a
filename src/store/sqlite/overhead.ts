import { ALL_TIME } from '../../model/rollup.ts';
import { type Bucket, summariesOver } from '../buckets.ts';
import { INVENTORY_LIMITS } from '../inventories.ts';
import type { Connection } from './connection.ts';
import { listBuckets } from './rollups.ts';

const STEP_ROWS = 1000;
/** Rollups are worth more than old traces, until they would crowd out the new ones. */
const ROLLUP_SHARE = 0.5;
const DOCUMENT_SHARE = 0.15;
/** About what a row takes, with its entries in indexes. */
const ROLLUP_BYTES = 'octet_length(totals) + 50';
const SERIES_BYTES = '2 * octet_length(key) + 40';
const DOCUMENT_BYTES = 'coalesce(octet_length(value), 0) + 2 * octet_length(key) + 80';
/** A shape that has gone is learned again. */
const IS_REMOVABLE = `collection IN ('shapes', ${INVENTORY_LIMITS.map(([collection]) => `'${collection}'`).join()})`;

/** Keeps what a store holds besides traces to a share of its size, so that the newest traces have room. */
export class Overhead {
  mayHaveUnusedSeries = false;
  /** The rollups up to this time have been removed, or soon will be. */
  removedUntilMs = 0;
  private readonly connection: Connection;
  /** How many bytes of each are still to go. */
  private excess = { rollups: 0, documents: 0 };
  private hasRemoved = false;

  constructor(connection: Connection) {
    this.connection = connection;
  }

  /** Undefined if nothing is over its share. Measuring reads every page, so it is done only when due or after removals. */
  nextStep(maxBytes: number, isDue: boolean): (() => undefined) | undefined {
    if ((isDue || this.hasRemoved) && this.excess.rollups <= 0 && this.excess.documents <= 0) {
      const [rollups, documents] = [this.bytesOf('rollups') + this.bytesOf('series'), this.bytesOf('documents')];
      this.excess = { rollups: rollups - maxBytes * ROLLUP_SHARE, documents: documents - maxBytes * DOCUMENT_SHARE };
      this.hasRemoved = false;
    }
    const buckets = this.excess.rollups > 0 ? listBuckets(this.connection) : [];
    const [oldest] = buckets.filter(({ widthMs }) => widthMs > ALL_TIME).sort((a, b) => a.startMs - b.startMs);
    if (oldest) return () => this.removeFrom(oldest);
    const hasDocuments =
      this.excess.documents > 0 &&
      this.connection.rows(`SELECT 1 FROM documents WHERE ${IS_REMOVABLE} LIMIT 1`).length > 0;
    this.excess = { rollups: 0, documents: hasDocuments ? this.excess.documents : 0 };
    return hasDocuments ? () => this.removeOldestDocuments() : undefined;
  }

  /** Returns about how many bytes they took, with the summaries that had them in it. */
  removeRollups(selection: string, values: object): number {
    const rows = this.connection.rows<Bucket & { bytes: number }>(
      `DELETE FROM rollups WHERE rowid IN (${selection}) RETURNING width_ms AS widthMs, start_ms AS startMs, ${ROLLUP_BYTES} AS bytes`,
      values,
    );
    const sql = `DELETE FROM rollups WHERE width_ms = @widthMs AND start_ms = @startMs RETURNING ${ROLLUP_BYTES}`;
    const summaries = summariesOver(rows).map((summary) => this.remove(sql, summary));
    for (const { startMs } of rows) this.removedUntilMs = Math.max(this.removedUntilMs, startMs + 1);
    this.mayHaveUnusedSeries = true;
    return [...rows.map(({ bytes }) => bytes), ...summaries].reduce((sum, bytes) => sum + bytes, 0);
  }

  /** Returns about how many bytes they took. */
  removeUnusedSeries(): number {
    const used = `SELECT series_id FROM rollups WHERE width_ms > ${ALL_TIME}`;
    const orphaned = `width_ms = ${ALL_TIME} AND series_id NOT IN (SELECT id FROM series)`;
    this.mayHaveUnusedSeries = false;
    return (
      this.remove(`DELETE FROM series WHERE id NOT IN (${used}) RETURNING ${SERIES_BYTES}`) +
      this.remove(`DELETE FROM rollups WHERE ${orphaned} RETURNING ${ROLLUP_BYTES}`)
    );
  }

  private removeFrom(bucket: Bucket): undefined {
    const selection =
      'SELECT rowid FROM rollups WHERE width_ms = @widthMs AND start_ms = @startMs ORDER BY rowid LIMIT @rows';
    this.excess.rollups -= this.removeRollups(selection, { ...bucket, rows: rowsFor(this.excess.rollups) });
    // In a store of many series with few rollups each, the series take most of the room.
    const [series = 0] = this.connection.column<number>('SELECT count(*) FROM series');
    if (this.excess.rollups <= series * 1000) this.excess.rollups -= this.removeUnusedSeries();
    this.hasRemoved = true;
  }

  private removeOldestDocuments(): undefined {
    // A document is written anew at each change, so its rowid tells its age.
    const oldest = `SELECT rowid FROM documents WHERE ${IS_REMOVABLE} ORDER BY rowid LIMIT ?`;
    const sql = `DELETE FROM documents WHERE rowid IN (${oldest}) RETURNING ${DOCUMENT_BYTES}`;
    this.excess.documents -= this.remove(sql, rowsFor(this.excess.documents));
    this.hasRemoved = true;
  }

  /** The pages of a table and its indexes. */
  private bytesOf(table: string): number {
    const sql = `SELECT total(pgsize) FROM dbstat('main', 1) WHERE name = ?`;
    const names = this.connection.column<string>('SELECT name FROM sqlite_schema WHERE tbl_name = ?', table);
    return names.reduce((sum, name) => sum + (this.connection.column<number>(sql, name)[0] ?? 0), 0);
  }

  /** Runs a statement that returns the bytes of each row that it deletes, and adds those up. */
  private remove(sql: string, ...values: unknown[]): number {
    return this.connection.column<number>(sql, ...values).reduce((sum, bytes) => sum + bytes, 0);
  }
}

function rowsFor(bytes: number): number {
  return Math.min(STEP_ROWS, Math.ceil(bytes / 1000) + 20);
}
