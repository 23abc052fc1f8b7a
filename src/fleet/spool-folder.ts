import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { withoutPassword } from '../model/connection-url.ts';
import { codeOf, LensError } from '../model/lens-error.ts';
import { MEMORY } from '../model/store-place.ts';
import { Spool, type SpoolOptions } from './spool.ts';
import { IN_MEMORY } from './spool-file.ts';

const MAX_BYTES_IN_MEMORY = 64 * 1024 * 1024;
const MAX_FILES = 1000;

/**
 * The spools of one store, in numbered files. A process takes the first that is free, with whatever a dead one has left
 * in it, so there are only as many as have run at once.
 */
export class SpoolFolder {
  private readonly stem: string | undefined;
  private readonly options: SpoolOptions;

  /** `folder` may be `memory`. */
  constructor(folder: string, store: string, options: SpoolOptions) {
    const name = createHash('sha256').update(withoutPassword(store)).digest('hex').slice(0, 12);
    this.stem = folder === MEMORY ? undefined : join(folder, name);
    this.options = options;
  }

  takeInMemory(): Spool {
    return Spool.take(IN_MEMORY, {
      syncs: false,
      maxBytes: Math.min(this.options.maxBytes, MAX_BYTES_IN_MEMORY),
    }) as Spool;
  }

  takeOwn(): Spool {
    if (this.stem === undefined) return this.takeInMemory();
    for (let number = 1; number <= MAX_FILES; number++) {
      const path = this.pathOf(number);
      const isThere = existsSync(path);
      try {
        const spool = Spool.take(path, this.options);
        if (spool) return spool;
      } catch (error) {
        // Such as one that another user's process has made.
        if (!isThere || !/^SQLITE_(?:CANTOPEN|READONLY|PERM)/.test(codeOf((error as Error).cause))) throw error;
      }
    }
    throw new LensError(`All ${MAX_FILES} spools at ${this.stem} are in use. Set "spool" to another folder.`);
  }

  /** The paths of the other spools, whether or not a process holds them. */
  others(own: Spool): string[] {
    const paths: string[] = [];
    // Some may have been deleted by hand.
    for (let number = 1, missing = 0; this.stem !== undefined && missing < 10; number++) {
      const path = this.pathOf(number);
      missing = existsSync(path) ? 0 : missing + 1;
      if (missing === 0 && path !== own.path) paths.push(path);
    }
    return paths;
  }

  /** Undefined if a process holds it. */
  takeLeft(path: string): Spool | undefined {
    return Spool.take(path, this.options);
  }

  private pathOf(number: number): string {
    return `${this.stem}-${number}.db`;
  }
}
