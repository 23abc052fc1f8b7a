import { existsSync, rmSync } from 'node:fs';
import type { Connection } from '../store/sqlite/connection.ts';
import { isDamage } from '../store/sqlite/salvage.ts';
import { addCounters, COUNTERS, type Counters, emptyCounters, lostSpans } from '../store/store.ts';
import type { SealedParcel } from './parcel.ts';
import { failure, IN_MEMORY, lock } from './spool-file.ts';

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

/** For parcels that a full disk will not take. */
const MAX_OVERFLOW_BYTES = 32 * 1024 * 1024;

/**
 * Parcels that wait, in a SQLite file that one process holds. The system frees its lock however that process ends.
 * It drains without writing, so a full disk cannot stop it: a parcel that is delivered twice is known by its id.
 */
export class Spool {
  readonly path: string;
  readonly maxBytes: number;
  /** The id of the latest parcel that has been added, and of the latest that has gone. */
  added = 0;
  removed = 0;
  private readonly options: SpoolOptions;
  /** Undefined while no new file can be made in the place of one that was given up. */
  private connection: Connection | undefined;
  private parcels = 0;
  private spans = 0;
  /** The newest parcels and counts, where the file would not take them. */
  private overflow: Spooled[] = [];
  private unsaved = emptyCounters();
  /** The counts in the file have been made into a parcel, and could not be deleted. */
  private areCountsStale = false;
  private lastError: unknown;

  /** Undefined if it is held by another, or is not a spool that this version can read. */
  static take(path: string, options: SpoolOptions): Spool | undefined {
    const connection = lock(path, options.syncs);
    try {
      return connection && new Spool(path, connection, options);
    } catch (error) {
      connection?.db.close();
      if (isDamage(error)) return undefined;
      throw failure(error, path);
    }
  }

  private constructor(path: string, connection: Connection, options: SpoolOptions) {
    this.path = path;
    this.connection = connection;
    this.options = options;
    this.maxBytes = options.maxBytes;
    const sql = 'SELECT count(*) AS parcels, total(spans) AS spans, coalesce(max(id), 0) AS added FROM parcels';
    Object.assign(this, connection.rows(sql)[0]);
  }

  /** The spans that would be lost with this process. */
  get spansInMemory(): number {
    const isFileLost = this.path === IN_MEMORY || (this.parcels > 0 && !existsSync(this.path));
    return lostSpans(this.unsaved) + (isFileLost ? this.spans : sumOf(this.overflow, ({ spans }) => spans));
  }

  /** All or, if it is full, none. */
  add(parcels: readonly SealedParcel[]): boolean {
    if (this.parcels > 0 && this.usedBytes() + bytesOf(parcels) > this.maxBytes) return false;
    if (this.overflow.length > 0 && bytesOf(this.overflow) + bytesOf(parcels) > MAX_OVERFLOW_BYTES) return false;
    this.insert(parcels, () => {});
    return true;
  }

  /** The oldest, and as many after it as are within both limits. */
  oldest(maxParcels: number, maxBytes: number): Spooled[] {
    const take = (waiting: Iterable<Spooled>): Spooled[] => {
      const taken: Spooled[] = [];
      let bytes = 0;
      for (const parcel of waiting) {
        bytes += parcel.bytes.length;
        if (taken.push(parcel) === maxParcels || bytes >= maxBytes) break;
      }
      return taken;
    };
    if (this.parcels === this.overflow.length) return take(this.overflow);
    try {
      const sql = 'SELECT id, spans, bytes FROM parcels WHERE id > ? ORDER BY id';
      const taken = take((this.connection?.statement(sql).iterate(this.removed) ?? []) as Iterable<Spooled>);
      if (taken.length > 0) return taken;
    } catch (error) {
      if (!isDamage(error)) throw failure(error, this.path);
    }
    // The file was truncated or overwritten.
    const spansLeft = sumOf(this.overflow, ({ spans }) => spans);
    this.unsaved.writeFailed += this.spans - spansLeft;
    [this.parcels, this.spans, this.removed] = [
      this.overflow.length,
      spansLeft,
      (this.overflow[0]?.id ?? this.added + 1) - 1,
    ];
    this.renew();
    return take(this.overflow);
  }

  /** Takes out what `oldest` gave, and counts `lost` in the same step. */
  remove(parcels: readonly Spooled[], lost: Partial<Counters> = {}): void {
    this.removed = parcels.at(-1)?.id ?? this.removed;
    this.parcels -= parcels.length;
    this.spans -= sumOf(parcels, ({ spans }) => spans);
    this.overflow = this.overflow.filter(({ id }) => id > this.removed);
    const isDeleted = this.tryChange((connection) => {
      connection.run('DELETE FROM parcels WHERE id <= ?', this.removed);
      count(connection, lost);
    });
    if (!isDeleted) addCounters(this.unsaved, lost);
    if (this.parcels > this.overflow.length) return;
    const isTidy = isDeleted && !this.areCountsStale && (this.path === IN_MEMORY || existsSync(this.path));
    if (!isTidy || !this.tryChange(({ db }) => db.pragma('incremental_vacuum'))) this.renew();
  }

  /** The counts stay here, and so outlast the process, until `reportLosses`. */
  lose(counters: Partial<Counters>): void {
    if (this.areCountsStale || !this.tryChange((connection) => count(connection, counters)))
      addCounters(this.unsaved, counters);
  }

  /** Turns the counts of what was lost into a parcel. Returns whether there were any. */
  reportLosses(seal: (counters: Counters) => SealedParcel[]): boolean {
    const counters = addCounters(this.savedCounts(), this.unsaved);
    if (COUNTERS.every((name) => counters[name] === 0)) return false;
    const isSaved = this.insert(seal(counters), (connection) => connection.run('DELETE FROM lost'), true);
    this.areCountsStale = !isSaved;
    this.unsaved = emptyCounters();
    return true;
  }

  depth(): Depth {
    const sql = 'SELECT added_ms FROM parcels WHERE id > ? ORDER BY id LIMIT 1';
    const oldestMs = this.tryRead((connection) => connection.column<number>(sql, this.removed)[0]);
    return { parcels: this.parcels, spans: this.spans, bytes: this.parcels > 0 ? this.usedBytes() : 0, oldestMs };
  }

  close(): void {
    this.connection?.db.close();
  }

  /** Returns whether they are in the file. An agent has promised that they are, so there a failure is thrown. */
  private insert(parcels: readonly SealedParcel[], also: (connection: Connection) => void, isOwn = false): boolean {
    const numbered = parcels.map((parcel, index) => ({ ...parcel, id: this.added + 1 + index }));
    if (!this.connection && this.parcels === 0) this.renew();
    const isSaved =
      this.overflow.length === 0 &&
      this.tryChange((connection) => {
        also(connection);
        for (const { id, spans, bytes } of numbered)
          connection.run('INSERT INTO parcels VALUES (?, ?, ?, ?)', id, Date.now(), spans, bytes);
      });
    if (!isSaved && this.options.syncs && !isOwn) throw failure(this.lastError, this.path);
    if (!isSaved) this.overflow.push(...numbered);
    this.added += parcels.length;
    this.parcels += parcels.length;
    this.spans += sumOf(parcels, ({ spans }) => spans);
    return isSaved;
  }

  /** Replaces a file that has no parcel left to give. Deleting it frees its space, which deleting its rows could not. */
  private renew(): void {
    if (this.path === IN_MEMORY) return;
    addCounters(this.unsaved, this.savedCounts());
    try {
      // While this process has the lock, no other can take the file that is about to go.
      if (this.connection) for (const ending of ['-wal', '']) rmSync(this.path + ending, { force: true });
      this.close();
      [this.connection, this.areCountsStale] = [undefined, false];
      const connection = lock(this.path, this.options.syncs);
      // Another process may have taken the name meanwhile, and left parcels under it.
      if (connection?.rows('SELECT 1 FROM parcels LIMIT 1').length === 0) this.connection = connection;
      else connection?.db.close();
    } catch (error) {
      this.lastError = error;
      this.areCountsStale = this.connection !== undefined;
    }
  }

  private savedCounts(): Counters {
    const rows = this.areCountsStale
      ? []
      : this.tryRead((connection) => connection.rows<{ name: string; value: number }>('SELECT * FROM lost'));
    return addCounters(emptyCounters(), Object.fromEntries((rows ?? []).map(({ name, value }) => [name, value])));
  }

  private usedBytes(): number {
    const sql =
      'SELECT (page_count - freelist_count) * page_size FROM pragma_page_count, pragma_freelist_count, pragma_page_size';
    return (this.tryRead((connection) => connection.column<number>(sql)[0]) ?? 0) + bytesOf(this.overflow);
  }

  private tryChange(work: (connection: Connection) => unknown): boolean {
    const isDone = this.tryRead((connection) => {
      connection.db.transaction(work)(connection);
      return true;
    });
    return isDone ?? false;
  }

  private tryRead<T>(work: (connection: Connection) => T): T | undefined {
    try {
      return this.connection && work(this.connection);
    } catch (error) {
      this.lastError = error;
      return undefined;
    }
  }
}

function count(connection: Connection, counters: Partial<Counters>): void {
  const sql = 'INSERT INTO lost VALUES (?, ?) ON CONFLICT DO UPDATE SET value = value + excluded.value';
  for (const name of COUNTERS) if (counters[name]) connection.run(sql, name, counters[name]);
}

function sumOf<Item>(items: readonly Item[], amount: (item: Item) => number): number {
  return items.reduce((sum, item) => sum + amount(item), 0);
}

function bytesOf(parcels: readonly SealedParcel[]): number {
  return sumOf(parcels, ({ bytes }) => bytes.length);
}
