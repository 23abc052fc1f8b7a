import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { withoutPassword } from '../model/connection-url.ts';
import { LensError } from '../model/lens-error.ts';
import { MEMORY } from '../model/store-place.ts';
import { IN_MEMORY, Spool, type SpoolOptions } from './spool.ts';

/** It is in the app's own memory. */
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

  takeOwn(): Spool {
    if (this.stem === undefined)
      return Spool.take(IN_MEMORY, {
        syncs: false,
        maxBytes: Math.min(this.options.maxBytes, MAX_BYTES_IN_MEMORY),
      }) as Spool;
    for (let number = 1; number <= MAX_FILES; number++) {
      const spool = Spool.take(this.pathOf(number), this.options);
      if (spool) return spool;
    }
    throw new LensError(`All ${MAX_FILES} spools at ${this.stem} are in use. Set "spool" to another folder.`);
  }

  /** Those that no process holds. Each is closed when the next is asked for. */
  *takeLeft(own: Spool): Generator<Spool> {
    // Some may have been deleted by hand.
    for (let number = 1, missing = 0; this.stem !== undefined && missing < 10; number++) {
      const path = this.pathOf(number);
      missing = existsSync(path) ? 0 : missing + 1;
      const spool = missing === 0 && path !== own.path && Spool.take(path, this.options);
      if (!spool) continue;
      try {
        yield spool;
      } finally {
        spool.close();
      }
    }
  }

  private pathOf(number: number): string {
    return `${this.stem}-${number}.db`;
  }
}
