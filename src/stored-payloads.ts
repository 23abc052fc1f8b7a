import { loadConfig, withStoreFound } from './config/load.ts';
import { LensError } from './model/lens-error.ts';
import { MEMORY } from './model/store-place.ts';
import { readRecordedPayloads } from './reports/recorded-payloads.ts';
import { openStoreAt } from './store/open.ts';
import type { Payloads, RecordedOptions } from './timing/bench/api.ts';

const BUSY_TIMEOUT_MS = 15_000;

/** The payloads that `bench` calls a listener with, from the store given or the one that the command line would read. */
export async function readStoredPayloads(options: RecordedOptions): Promise<Payloads> {
  const folder = process.cwd();
  const config = loadConfig({
    options: { store: options.store },
    where: 'bench: recorded',
    environment: process.env,
    folder,
  });
  const { store: place, root } = withStoreFound(config, folder);
  if (place === MEMORY)
    throw new LensError('bench: the store is "memory", which only its lens can read. Set recorded.store to a file.');
  const store = await openStoreAt(place, { create: false, root, busyTimeoutMs: BUSY_TIMEOUT_MS });
  try {
    return await readRecordedPayloads(store, options);
  } finally {
    await store.close();
  }
}
