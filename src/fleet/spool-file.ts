import { codeOf, LensError } from '../model/lens-error.ts';
import { Connection } from '../store/sqlite/connection.ts';
import { connect, createFile, explain } from '../store/sqlite/open.ts';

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

/** Opens a spool's file, and makes it if need be. Undefined if another process holds it, or if it is no spool of this format. */
export function lock(path: string, syncs: boolean): Connection | undefined {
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
    db.exec(`PRAGMA synchronous = ${syncs ? 'FULL' : 'NORMAL'}; PRAGMA cache_size = -2000;
      PRAGMA journal_size_limit = ${8 * 1024 * 1024}`);
    return connection;
  } catch (error) {
    connection?.db.close();
    if (/^SQLITE_(?:BUSY|LOCKED|NOTADB|CORRUPT)/.test(codeOf(error))) return undefined;
    throw failure(error, path);
  }
}

export function failure(error: unknown, path: string): Error {
  return error instanceof LensError ? error : new SpoolError(explain(error, path, 'spool').message, { cause: error });
}
