import { copyFileSync, existsSync, renameSync, rmSync, statSync } from 'node:fs';
import type { Database } from 'better-sqlite3';
import { codeOf } from '../../model/lens-error.ts';
import { StoreBusyError } from '../store.ts';
import { APPLICATION_ID } from './migrations.ts';
import { connect } from './open.ts';

/** A file that has changed this recently may still be being copied into. */
const SETTLED_MS = 300;

export function isDamage(error: unknown): boolean {
  const codes = [error, (error as Error | undefined)?.cause].map(codeOf);
  return codes.some((code) => /^SQLITE_(?:CORRUPT|NOTADB|IOERR_SHORT_READ)/.test(code));
}

export function isSound(db: Database): boolean {
  try {
    return db.pragma('quick_check(1)', { simple: true }) === 'ok';
  } catch (error) {
    if (isDamage(error)) return false;
    throw error;
  }
}

/**
 * Frees the path of a store whose files were truncated or overwritten while it was open, and returns a sentence that
 * says what was kept. Whatever follows has a new inode, by which other processes notice, and shares no memory or locks
 * with a connection to the old files.
 */
export function salvage(path: string, isLogStale: boolean): string {
  const before = statSync(path);
  if (Math.abs(Date.now() - before.mtimeMs) < SETTLED_MS) throw new StoreBusyError(`${path} is being written to.`);
  const [copy, aside] = [`${path}.salvage-${process.pid}`, `${path}.damaged`];
  try {
    // A backup that was copied over the main file alone does not go with the log that is there.
    const isWhole = before.size > 0 && [!isLogStale, isLogStale].some((withLog) => isSoundCopy(path, copy, withLog));
    if (statSync(path).ino !== before.ino) return 'Another process has put a new one in its place.';
    removeFiles(path, ['-wal', '-shm']);
    if (isWhole) renameSync(copy, path);
    else if (before.size > 0) renameSync(path, aside);
    else rmSync(path);
    if (isWhole) return 'Recording goes on with what the file holds now.';
    return before.size > 0 ? `The file is kept as ${aside}, and a new store is made.` : 'A new store is made.';
  } finally {
    removeFiles(copy, ['', '-wal', '-shm']);
  }
}

/** Copies a store, with or without its log. */
export function copyFiles(path: string, copy: string, withLog: boolean): void {
  removeFiles(copy, ['', '-wal', '-shm']);
  copyFileSync(path, copy);
  if (withLog && existsSync(`${path}-wal`)) copyFileSync(`${path}-wal`, `${copy}-wal`);
}

function isSoundCopy(path: string, copy: string, withLog: boolean): boolean {
  let db: Database | undefined;
  try {
    copyFiles(path, copy, withLog);
    db = connect(copy, {});
    return db.pragma('application_id', { simple: true }) === APPLICATION_ID && isSound(db);
  } catch (error) {
    // A full disk says nothing about the store.
    if (isDamage(error)) return false;
    throw error;
  } finally {
    db?.close();
  }
}

export function removeFiles(path: string, endings: string[]): void {
  for (const ending of endings) rmSync(path + ending, { force: true });
}
