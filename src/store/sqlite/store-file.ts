import {
  accessSync,
  chmodSync,
  constants,
  existsSync,
  lstatSync,
  mkdtempSync,
  realpathSync,
  rmSync,
  type Stats,
  statSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import type { Database } from 'better-sqlite3';
import { now } from '../../model/clock.ts';
import { StoreBusyError } from '../store.ts';
import { Connection } from './connection.ts';
import { type OpenOptions, openDatabase } from './open.ts';
import { copyFiles, isDamage, isSound, removeFiles, salvage } from './salvage.ts';

export interface FileOptions extends OpenOptions {
  /** Told when stored spans may be gone. Only a store that has this repairs files that were damaged under it. */
  warn?: ((message: string) => void) | undefined;
  /** The caller has written to this store before, so damage that is found on opening it is repaired too. */
  hasUsedStore?: boolean | undefined;
}

type Files = [main: Stats | undefined, log: Stats | undefined, index: Stats | undefined];

/** The bytes of the log before its first frame, and of each frame besides its page. */
const [LOG_HEAD, FRAME_HEAD] = [32, 24];
const INDEX_BYTES = 32 * 1024;
const DELETING_MS = 200;
/** How long a reader may keep a deleted log from being saved. */
const SAVING_MS = 20_000;

/** The connection to a store's files, which people delete, truncate and restore while their app runs. */
export class StoreFile {
  /** Counts the times that it has been opened. A cursor is of no use across two. */
  generation = 0;
  private readonly path: string;
  private readonly options: FileOptions;
  private connection: Connection | undefined;
  /** The files as the latest call left them. */
  private seen: Files = [undefined, undefined, undefined];
  private oldestSegment: number | null | undefined;
  private dataVersion: unknown;
  private missingSince: number | undefined;
  private unsavedSince: number | undefined;
  /** SQLite keeps the log beside the target of a symbolic link. */
  private realPath: string;
  /** The main file alone was overwritten, so the log does not go with it. */
  private isLogStale = false;
  private isDamaged = false;
  private isCopy = false;
  private isClosed = false;

  constructor(path: string, options: FileOptions) {
    this.path = path;
    this.realPath = realPathOf(path);
    this.options = options;
    try {
      this.open();
    } catch (error) {
      if (!options.hasUsedStore || !isDamage(error)) throw error;
      this.repair();
    }
  }

  /** Runs `work` on the files that are at the path now. After a repair it throws `StoreBusyError`, to be called again. */
  use<T>(work: (connection: Connection) => T): T {
    const { warn } = this.options;
    if (this.isClosed) throw new Error('it has been closed');
    try {
      const result = work(this.current());
      const main = warn && statsOf(this.path);
      // What went into a file that was deleted or emptied meanwhile is written again, to the next.
      if (warn && (main?.ino !== this.seen[0]?.ino || main?.size === 0))
        throw new StoreBusyError(`${this.path} was replaced.`);
      return result;
    } catch (error) {
      if (!warn || !isDamage(error) || !this.connection) throw error;
      this.isDamaged = true;
      throw new StoreBusyError(`${this.path} is being repaired.`);
    } finally {
      if (warn && !this.isDamaged) this.noteSizes();
    }
  }

  close(): void {
    // Closing folds the log into the main file, which must not be one that was restored meanwhile.
    if (this.options.warn && this.connection && existsSync(this.path)) this.use(() => {});
    this.isClosed = true;
    this.release();
  }

  private current(): Connection {
    const { connection, seen, path } = this;
    if (!connection) return this.open();
    const files = this.look();
    const [main, log, index] = files;
    this.missingSince = files.some((file, at) => !file && seen[at]) ? (this.missingSince ?? now()) : undefined;
    // A new file would keep `rm -r` from removing the folder.
    if (this.options.warn && now() - (this.missingSince ?? Number.NEGATIVE_INFINITY) < DELETING_MS)
      throw new StoreBusyError(`${path} is being deleted.`);
    if (main?.ino !== seen[0]?.ino) {
      this.options.warn?.(`The store was deleted or replaced while in use: what ${path} held before is gone from it.`);
      // SQLite would apply the old file's log to whatever is at the path now.
      if (!this.isCopy && log && log.ino === seen[1]?.ino) removeFiles(this.realPath, ['-wal', '-shm']);
      return this.open();
    }
    if (this.isCopy)
      return main?.mtimeMs === seen[0]?.mtimeMs && log?.mtimeMs === seen[1]?.mtimeMs ? connection : this.open();
    this.isDamaged ||= this.options.warn !== undefined && this.wasOverwritten(connection.db, files);
    if (this.isDamaged) return this.repair();
    if (log?.ino === seen[1]?.ino && index?.ino === seen[2]?.ino) return connection;
    // The log or its index was deleted. This connection still has both open, and can save what they hold.
    const [saved] = connection.db.pragma('wal_checkpoint(TRUNCATE)') as { log: number; checkpointed: number }[];
    if (this.options.warn && (!saved || saved.log < 0 || saved.checkpointed < saved.log)) {
      this.unsavedSince ??= now();
      if (now() - this.unsavedSince < SAVING_MS) throw new StoreBusyError(`${path} is being read.`);
      this.options.warn(`The store was in use when its log was deleted: the latest spans in ${path} may be missing.`);
    }
    return this.open();
  }

  /** A file whose size has changed since the latest call was either overwritten, or written by another process. */
  private wasOverwritten(db: Database, [main, log, index]: Files): boolean {
    const [mainBefore, logBefore] = this.seen;
    this.isLogStale = false;
    // Any call to SQLite would read the index through its mapping, and end this process.
    if (main?.size === 0 || (index && index.ino === this.seen[2]?.ino && index.size < INDEX_BYTES)) return true;
    if (log && log.ino === logBefore?.ino && log.size < logBefore.size && this.lacksFrames(db)) return true;
    if (!main || !mainBefore || main.size === mainBefore.size) return false;
    const isAlone = db.pragma('data_version', { simple: true }) === this.dataVersion;
    this.isLogStale = isAlone && log?.mtimeMs === logBefore?.mtimeMs;
    // A checkpoint makes the file no larger than the database is.
    if (main.size > mainBefore.size) return this.isLogStale && main.size > bytesOf(db);
    db.pragma('shrink_memory');
    // A process that prunes removes the oldest segments, so the slow check is rarely needed.
    const oldest = oldestSegmentOf(db);
    const isPruned = !isAlone && (oldest ?? Number.POSITIVE_INFINITY) > (this.oldestSegment ?? 0);
    return !isPruned && !isSound(db);
  }

  private lacksFrames(db: Database): boolean {
    const frameBytes = (db.pragma('page_size', { simple: true }) as number) + FRAME_HEAD;
    const frames = (): number => (db.pragma('wal_checkpoint(NOOP)') as { log: number }[])[0]?.log ?? 0;
    // Another process may empty the log between any two of these.
    const [before, size, after] = [frames(), this.look()[1]?.size ?? 0, frames()];
    return before > 0 && after >= before && size < LOG_HEAD + before * frameBytes;
  }

  private noteSizes(): void {
    const { connection, seen } = this;
    if (!connection) return;
    const files = this.look();
    // A change of inode is left for the next call to find.
    if (files.some((file, at) => file?.ino !== seen[at]?.ino)) return;
    const hasMainChanged = files[0]?.mtimeMs !== seen[0]?.mtimeMs;
    this.seen = files;
    if (hasMainChanged) this.noteContents(connection.db);
  }

  private noteContents(db: Database): void {
    try {
      this.oldestSegment = oldestSegmentOf(db);
      this.dataVersion = db.pragma('data_version', { simple: true });
    } catch {
      // The next call fails for the same reason.
    }
  }

  private repair(): Connection {
    const outcome = salvage(this.realPath, this.isLogStale);
    this.options.warn?.(
      `The store was truncated, overwritten or damaged while in use: spans that ${this.path} held may be missing. ${outcome}`,
    );
    return this.open();
  }

  private open(): Connection {
    this.release();
    this.isCopy = !this.options.create && existsSync(this.path) && !canOpenInPlace(this.realPath);
    const files = this.look();
    const db = this.isCopy ? openCopy(this.realPath, this.options) : openDatabase(this.path, this.options);
    this.connection = new Connection(db);
    this.realPath = realPathOf(this.path);
    this.unsavedSince = undefined;
    this.noteContents(db);
    this.seen = this.isCopy ? files : this.look();
    this.isDamaged = false;
    this.generation++;
    return this.connection;
  }

  private release(): void {
    this.connection?.db.close();
    this.connection = undefined;
  }

  private look(): Files {
    return [this.path, `${this.realPath}-wal`, `${this.realPath}-shm`].map(statsOf) as Files;
  }
}

function realPathOf(path: string): string {
  return existsSync(path) && lstatSync(path).isSymbolicLink() ? realpathSync(path) : path;
}

function bytesOf(db: Database): number {
  return db.prepare('SELECT page_count * page_size FROM pragma_page_count, pragma_page_size').pluck().get() as number;
}

function statsOf(path: string): Stats | undefined {
  try {
    return statSync(path, { throwIfNoEntry: false });
  } catch {
    // Opening the store names the reason.
    return undefined;
  }
}

function oldestSegmentOf(db: Database): number | null {
  return db.prepare('SELECT min(id) FROM segments').pluck().get() as number | null;
}

/** SQLite reads a store in a read-only folder only while the files of its log are there, as they are while an app runs. */
function canOpenInPlace(path: string): boolean {
  try {
    accessSync(dirname(path), constants.W_OK);
    return true;
  } catch {
    return existsSync(`${path}-wal`) && existsSync(`${path}-shm`);
  }
}

/** Opens a temporary copy of a store for reading. */
function openCopy(path: string, options: OpenOptions): Database {
  const folder = mkdtempSync(join(tmpdir(), 'event-lens-read-'));
  const copy = join(folder, 'lens.db');
  try {
    copyFiles(path, copy, true);
    for (const file of [copy, `${copy}-wal`]) if (existsSync(file)) chmodSync(file, 0o600);
    const db = openDatabase(copy, options);
    db.pragma('journal_mode = MEMORY');
    db.pragma('query_only = ON');
    return db;
  } finally {
    // The open file lives on without its name. Windows keeps the name too.
    if (process.platform !== 'win32') rmSync(folder, { recursive: true, force: true });
  }
}
