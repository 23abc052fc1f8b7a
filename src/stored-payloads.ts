import { existsSync } from 'node:fs';
import { findUpwards } from './config/file.ts';
import { loadConfig, MEMORY_STORE } from './config/load.ts';
import { configSchema } from './config/schema.ts';
import { LensError } from './model/lens-error.ts';
import { readRecordedPayloads } from './reports/recorded-payloads.ts';
import { SqliteStore } from './store/sqlite/sqlite-store.ts';
import type { Store } from './store/store.ts';
import type { Payloads, RecordedOptions } from './timing/bench/api.ts';

const BUSY_TIMEOUT_MS = 15_000;

/** The payloads that `bench` calls a listener with. */
export async function readStoredPayloads(options: RecordedOptions): Promise<Payloads> {
  const store = openStore(options.store);
  try {
    return await readRecordedPayloads(store, options);
  } finally {
    await store.close();
  }
}

/** The one given, or the one that the command line would read. */
function openStore(given: string | undefined): Store {
  const folder = process.cwd();
  const { store, chosen, file } = loadConfig({
    options: { store: given },
    where: 'bench: recorded',
    environment: process.env,
    folder,
  });
  if (store === MEMORY_STORE)
    throw new LensError('bench: the store is "memory", which only its lens can read. Set recorded.store to a file.');
  const isFixed = chosen.includes('store') || file !== undefined || existsSync(store);
  const path = (!isFixed && findUpwards(configSchema.parse({}).store, folder)) || store;
  return new SqliteStore(path, { create: false, busyTimeoutMs: BUSY_TIMEOUT_MS });
}
