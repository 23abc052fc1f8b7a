import { codeOf, LensError } from '../model/lens-error.ts';
import { Connection } from '../store/sqlite/connection.ts';
import { connect, createFile, explain } from '../store/sqlite/open.ts';
import { addCounters, COUNTERS, type Counters, emptyCounters } from '../store/store.ts';
import type { SealedParcel } from './parcel.ts';

export interface SpoolOptions {
  maxBytes: number;
  /** Wait for the disk, so that a power cut loses nothing either. */
  syncs: boolean;
}

export interface Spooled extends SealedParcel {
  id: number;
}

export interface Depth {
  parcels: number;
  spans: number;
  bytes: number;
  /** When the oldest parcel was added. */
  oldestMs: number | undefined;
}

/** The spool's own file is at fault, and not where it is drained to. */
export class SpoolError extends LensError {}

export const IN_MEMORY = ':memory:';
/** "ELsp". */
const APPLICATION_ID = 0x454c7370;
const FORMAT = 1;
const SCHEMA = `
  CREATE TABLE parcels (id INTEGER PRIMARY KEY AUTOINCREMENT, added_ms INTEGER NOT NULL, spans INTEGER NOT NULL, bytes BLOB NOT NULL);
  CREATE TABLE lost (name TEXT PRIMARY KEY, value INTEGER NOT NULL) WITHOUT ROWID;
  PRAGMA application_id = ${APPLICATION_ID}; PRAGMA user_version = ${FORMAT}`;

/** Parcels that wait, in a SQLite file that one process holds. The system frees its lock however that process ends. */
export class Spool {
  readonly path: string;
  readonly maxBytes: number;
  /** The id of the latest parcel that has been added, and of the latest that has gone. */
  added = 0;
  removed = 0;
  private readonly connection: Connection;
  private parcels = 0;
  private spans = 0;

  /** Undefined if it is held by another, or is not a spool that this version can read. */
  static take(path: string, options: SpoolOptions): Spool | undefined {
    let connection: Connection | undefined;
    try {
      if (path !== IN_MEMORY) createFile(path);
      connection = new Connection(connect(path, { timeout: 0 }));
      const { db } = connection;
      db.exec('PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; ROLLBACK');
      const [id, format] = ['application_id', 'user_version'].map((name) => db.pragma(name, { simple: true }));
      if (id === 0 && connection.rows('SELECT 1 FROM sqlite_schema').length === 0)
        db.exec(`PRAGMA auto_vacuum = INCREMENTAL; PRAGMA journal_mode = WAL; BEGIN; ${SCHEMA}; COMMIT`);
      else if (id !== APPLICATION_ID || format !== FORMAT) return void db.close();
      db.exec(`PRAGMA synchronous = ${options.syncs ? 'FULL' : 'NORMAL'}; PRAGMA cache_size = -2000;
        PRAGMA journal_size_limit = ${8 * 1024 * 1024}`);
      return new Spool(path, connection, options.maxBytes);
    } catch (error) {
      connection?.db.close();
      if (/^SQLITE_(?:BUSY|LOCKED|NOTADB|CORRUPT)/.test(codeOf(error))) return undefined;
      throw failure(error, path);
    }
  }

  private constructor(path: string, connection: Connection, maxBytes: number) {
    this.path = path;
    this.connection = connection;
    this.maxBytes = maxBytes;
    const sql = 'SELECT count(*) AS parcels, total(spans) AS spans, coalesce(max(id), 0) AS added FROM parcels';
    Object.assign(this, connection.rows(sql)[0]);
  }

  /** All or, if it is full, none. */
  add(parcels: readonly SealedParcel[]): boolean {
    const bytes = parcels.reduce((sum, parcel) => sum + parcel.bytes.length, 0);
    if (this.parcels > 0 && this.usedBytes() + bytes > this.maxBytes) return false;
    this.insert(parcels, () => {});
    return true;
  }

  /** The oldest, and as many after it as are within both limits. */
  oldest(maxParcels: number, maxBytes: number): Spooled[] {
    return this.use(() => {
      const taken: Spooled[] = [];
      let bytes = 0;
      const rows = this.connection.statement('SELECT id, spans, bytes FROM parcels ORDER BY id').iterate();
      for (const parcel of rows as Iterable<Spooled>) {
        bytes += parcel.bytes.length;
        if (taken.push(parcel) === maxParcels || bytes >= maxBytes) break;
      }
      return taken;
    });
  }

  /** Takes out what `oldest` gave, and counts `lost` in the same step. */
  remove(parcels: readonly Spooled[], lost: Partial<Counters> = {}): void {
    const last = parcels.at(-1)?.id ?? 0;
    this.change(() => {
      this.connection.run('DELETE FROM parcels WHERE id <= ?', last);
      this.count(lost);
    });
    this.removed = last;
    this.parcels -= parcels.length;
    for (const { spans } of parcels) this.spans -= spans;
    if (this.parcels === 0) this.use(() => this.connection.db.pragma('incremental_vacuum'));
  }

  /** The counts stay here, and so outlast the process, until `reportLosses`. */
  lose(counters: Partial<Counters>): void {
    this.change(() => this.count(counters));
  }

  /** Turns the counts of what was lost into a parcel. Returns whether there were any. */
  reportLosses(seal: (counters: Counters) => SealedParcel[]): boolean {
    const rows = this.use(() => this.connection.rows<{ name: string; value: number }>('SELECT * FROM lost'));
    if (rows.length === 0) return false;
    const counters = addCounters(emptyCounters(), Object.fromEntries(rows.map(({ name, value }) => [name, value])));
    this.insert(seal(counters), () => this.connection.run('DELETE FROM lost'));
    return true;
  }

  depth(): Depth {
    const [oldestMs] = this.use(() =>
      this.connection.column<number>('SELECT added_ms FROM parcels ORDER BY id LIMIT 1'),
    );
    return { parcels: this.parcels, spans: this.spans, bytes: this.parcels > 0 ? this.usedBytes() : 0, oldestMs };
  }

  close(): void {
    this.connection.db.close();
  }

  private insert(parcels: readonly SealedParcel[], also: () => void): void {
    const insert = this.connection.statement('INSERT INTO parcels (added_ms, spans, bytes) VALUES (?, ?, ?)');
    const ids = this.change(() => {
      also();
      return parcels.map(({ spans, bytes }) => Number(insert.run(Date.now(), spans, bytes).lastInsertRowid));
    });
    this.added = ids.at(-1) ?? this.added;
    this.parcels += parcels.length;
    for (const { spans } of parcels) this.spans += spans;
  }

  private count(counters: Partial<Counters>): void {
    const sql = 'INSERT INTO lost VALUES (?, ?) ON CONFLICT DO UPDATE SET value = value + excluded.value';
    for (const name of COUNTERS) if (counters[name]) this.connection.run(sql, name, counters[name]);
  }

  private usedBytes(): number {
    const sql =
      'SELECT (page_count - freelist_count) * page_size FROM pragma_page_count, pragma_freelist_count, pragma_page_size';
    return this.use(() => this.connection.column<number>(sql)[0] ?? 0);
  }

  private change<T>(work: () => T): T {
    return this.use(this.connection.db.transaction(work));
  }

  private use<T>(work: () => T): T {
    try {
      return work();
    } catch (error) {
      throw failure(error, this.path);
    }
  }
}

function failure(error: unknown, path: string): Error {
  return error instanceof LensError ? error : new SpoolError(explain(error, path, 'spool').message, { cause: error });
}
