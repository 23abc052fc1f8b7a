import { withoutPassword } from '../model/connection-url.ts';
import { LensError } from '../model/lens-error.ts';
import { kindOfPlace } from '../model/store-place.ts';
import { MemoryStore } from './memory.ts';
import { SqliteStore } from './sqlite/sqlite-store.ts';
import type { FileOptions } from './sqlite/store-file.ts';
import type { Store } from './store.ts';

export interface StoreOptions extends Pick<FileOptions, 'warn' | 'hasUsedStore'> {
  /** Make the store if there is none. */
  create: boolean;
  /** The project's folder. */
  root: string;
  /** How long one call to SQLite waits for another process's lock. */
  busyTimeoutMs: number;
}

/** The store at a path or URL. One that it is to create in PostgreSQL need not be in reach yet. */
export async function openStoreAt(place: string, options: StoreOptions): Promise<Store> {
  const kind = kindOfPlace(place);
  if (kind === 'memory') return new MemoryStore();
  if (kind === 'file') return new SqliteStore(place, options);
  if (kind !== 'postgres')
    throw new LensError(
      `${withoutPassword(place)} only passes traces on, and cannot be read. Use the store that the agent writes to.`,
    );
  const store = new (await import('./postgres/postgres-store.ts')).PostgresStore(place, options);
  try {
    if (!options.create) await store.counters();
    return store;
  } catch (error) {
    await store.close();
    throw error;
  }
}
