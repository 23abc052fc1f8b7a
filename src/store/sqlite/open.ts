import { chmodSync, closeSync, existsSync, mkdirSync, openSync, statSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { basename, dirname, join } from 'node:path';
import type { Database, Options } from 'better-sqlite3';
import { codeOf, LensError, messageOf } from '../../model/lens-error.ts';
import { StoreBusyError, StoreMissingError } from '../store.ts';
import { APPLICATION_ID, MIGRATIONS, type Migration } from './migrations.ts';

export interface OpenOptions {
  /** Make the store if there is none. */
  create: boolean;
  /** How long one call waits for another process's lock. */
  busyTimeoutMs: number;
  migrations?: readonly Migration[];
}

/** Opens a store and brings it to the current format. A file that is not ours, or is too new, is left as it was. */
export function openDatabase(path: string, { create, busyTimeoutMs, migrations = MIGRATIONS }: OpenOptions): Database {
  let db: Database | undefined;
  try {
    if (create) createFile(path);
    else if (!existsSync(path)) throw new StoreMissingError(`There is no store at ${path}.`);
    const stats = statSync(path);
    // SQLite takes a file of one byte for an empty database.
    if (stats.size === 1) throw notOurs(path);
    if (!stats.isFile())
      throw new LensError(`${path} is a folder; the store is a file, such as ${join(path, 'lens.db')}.`);
    // Closing a writable connection would fold a left-over journal into the file, and it may not be ours.
    if (existsSync(`${path}-wal`) || existsSync(`${path}-journal`)) inspect(path, busyTimeoutMs, migrations.length);
    db = connect(path, { fileMustExist: true, timeout: busyTimeoutMs });
    const version = formatOf(db, migrations.length);
    if (version === 0 && !create) throw new StoreMissingError(`The store at ${path} is empty.`);
    if (version < migrations.length) migrate(db, version, migrations);
    // In WAL mode this still survives a crash of the app; only a power cut can lose the latest commits.
    db.pragma('synchronous = NORMAL');
    db.pragma(`journal_size_limit = ${4 * 1024 * 1024}`);
    db.pragma('cache_size = -4000');
    return db;
  } catch (error) {
    db?.close();
    throw explain(error, path);
  }
}

/** The format version; 0 for a database that nothing has been written to. */
export function formatOf(db: Database, latest: number): number {
  const { id, version, objects } = db
    .prepare(`SELECT (SELECT * FROM pragma_application_id) AS id, (SELECT * FROM pragma_user_version) AS version,
      (SELECT count(*) FROM sqlite_schema) AS objects`)
    .get() as { id: number; version: number; objects: number };
  if (id === 0 && version === 0 && objects === 0) return 0;
  if (id !== APPLICATION_ID) throw notOurs(db.name);
  if (version <= latest) return version;
  throw new LensError(
    `${db.name} was written by a newer event-lens (format ${version}; this one reads up to ${latest}) and is left as it is. ` +
      'Upgrade event-lens, or choose another store.',
  );
}

/** Loaded here, so that a broken install is one more reason why a store cannot be opened. */
export function connect(path: string, options: Options): Database {
  const Sqlite = createRequire(import.meta.url)('better-sqlite3') as typeof import('better-sqlite3');
  return new Sqlite(path, options);
}

function inspect(path: string, timeout: number, latest: number): void {
  const db = connect(path, { readonly: true, timeout });
  try {
    formatOf(db, latest);
  } catch (error) {
    // A process died while it was making the store; only a writer can roll that back.
    if (codeOf(error) !== 'SQLITE_READONLY_ROLLBACK' || statSync(path).size > 8192) throw error;
  } finally {
    db.close();
  }
}

function migrate(db: Database, version: number, migrations: readonly Migration[]): void {
  if (version === 0) {
    // SQLite gives its WAL and index files the mode of the database.
    chmodSync(db.name, 0o600);
    // It takes effect only before the first page is written, which the switch to WAL does.
    db.pragma('auto_vacuum = INCREMENTAL');
    db.pragma('journal_mode = WAL');
  }
  db.transaction(() => {
    // Another process may have got here first.
    for (const migration of migrations.slice(formatOf(db, migrations.length))) migration(db);
    db.pragma(`application_id = ${APPLICATION_ID}`);
    db.pragma(`user_version = ${migrations.length}`);
  }).immediate();
}

export function createFile(path: string): void {
  if (existsSync(path)) return;
  const folder = dirname(path);
  const isNew = mkdirSync(folder, { recursive: true, mode: 0o700 }) !== undefined;
  // A folder that was there before may hold the user's own files, which git must go on seeing.
  if (isNew || basename(folder) === '.event-lens')
    unlessPresent(() => writeFileSync(join(folder, '.gitignore'), '*\n', { flag: 'wx', mode: 0o600 }));
  // Closing any descriptor of a file drops the process's locks on it, so one that exists is never opened here.
  unlessPresent(() => closeSync(openSync(path, 'wx', 0o600)));
}

function unlessPresent(create: () => void): void {
  try {
    create();
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error;
  }
}

function notOurs(path: string, cause?: unknown): LensError {
  return new LensError(`${path} is not an event-lens store and is left as it is. Choose another path for the store.`, {
    cause,
  });
}

/** An error of SQLite or the file system, as one that names the cause and the way out. */
export function explain(error: unknown, path: string, what: 'store' | 'spool' = 'store'): Error {
  if (error instanceof LensError) return error;
  const [code, message] = [codeOf(error), messageOf(error)];
  const failure = (text: string): LensError => new LensError(text, { cause: error });
  if (/^SQLITE_(?:BUSY|LOCKED|PROTOCOL|READONLY_RECOVERY)/.test(code)) {
    return new StoreBusyError(`${path} is locked by another process. Try again.`);
  }
  if (code.startsWith('SQLITE_IOERR')) return failure(`${path} cannot be written (${message}). The disk may be full.`);
  if (code === 'SQLITE_NOTADB') return notOurs(path, error);
  if (code.startsWith('SQLITE_CORRUPT'))
    return failure(`${path} is damaged (${message}). Move it away, and a new ${what} is made.`);
  if (/^(?:SQLITE_FULL|ENOSPC|EDQUOT)/.test(code))
    return failure(
      `The disk that holds ${path} is full. Free some space, or lower ${what === 'store' ? 'maxStoreMb' : 'maxSpoolMb'}.`,
    );
  if (code === 'MODULE_NOT_FOUND' && message.includes("'better-sqlite3'")) {
    return failure('better-sqlite3 is not installed. Run "npm install better-sqlite3@12".');
  }
  if (code === 'ERR_DLOPEN_FAILED' || /bindings file|NODE_MODULE_VERSION|better_sqlite3\.node'/.test(message)) {
    return failure(
      `The native part of better-sqlite3 is missing, or was built for another version of Node. ` +
        'Allow its install script and run "npm rebuild better-sqlite3"; with pnpm, "pnpm approve-builds".',
    );
  }
  if (/^(?:SQLITE_(?:CANTOPEN|READONLY|PERM)|E[A-Z]+$)/.test(code)) {
    return failure(
      `${path} cannot be opened for writing (${message}). Set "${what}" or EVENT_LENS_${what.toUpperCase()} to a ${what === 'store' ? 'file in a ' : ''}writable folder.`,
    );
  }
  return failure(`The ${what} at ${path} failed: ${message}.`);
}
