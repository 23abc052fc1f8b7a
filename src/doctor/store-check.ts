import { accessSync, constants, existsSync, mkdtempSync, rmdirSync } from 'node:fs';
import { connect as connectTcp } from 'node:net';
import { dirname, join } from 'node:path';
import type { Config } from '../config/load.ts';
import { RedisStream } from '../fleet/redis-stream.ts';
import { withoutPassword } from '../model/connection-url.ts';
import { LensError, messageOf } from '../model/lens-error.ts';
import { kindOfPlace } from '../model/store-place.ts';
import { ancestorsOf } from '../packages/resolve.ts';
import { openStoreAt } from '../store/open.ts';
import { connect, explain } from '../store/sqlite/open.ts';
import { StoreMissingError } from '../store/store.ts';

const TIMEOUT_MS = 3000;
const DEFAULT_PORTS: Record<string, number> = { 'http:': 80, 'https:': 443 };

/** Says what the store is like, and throws if nothing could be recorded in it. It makes no store. */
export async function checkStore({ store, root }: Config): Promise<string> {
  const [kind, shown] = [kindOfPlace(store), withoutPassword(store)];
  if (kind === 'memory') return 'In memory, where only the app itself can read it.';
  try {
    // The spool of a store that is a URL is a SQLite file too.
    connect(':memory:', {}).close();
    if (kind === 'file') checkWritable(store);
  } catch (error) {
    throw explain(error, store);
  }
  // The constructor opens no connection, and throws if ioredis is missing or too old.
  if (kind === 'redis') await new RedisStream(store, root, 0).close();
  if (kind === 'agent' || kind === 'redis') {
    await reach(new URL(store), shown);
    return `${shown} takes connections. Its credentials are not checked.`;
  }
  try {
    await (await openStoreAt(store, { create: false, root, busyTimeoutMs: TIMEOUT_MS })).close();
    return shown;
  } catch (error) {
    if (!(error instanceof StoreMissingError)) throw error;
    return `${shown} will be made with the first trace.`;
  }
}

/** Only an attempt tells: permissions say nothing of a read-only mount, or of a file where a folder should be. */
function checkWritable(file: string): void {
  const nearest = ancestorsOf(dirname(file)).find((folder) => existsSync(folder)) ?? file;
  rmdirSync(mkdtempSync(join(nearest, '.event-lens-doctor-')));
  if (existsSync(file)) accessSync(file, constants.W_OK);
}

function reach({ protocol, hostname, port }: URL, shown: string): Promise<void> {
  return new Promise((resolve, reject) => {
    const socket = connectTcp(Number(port || (DEFAULT_PORTS[protocol] ?? 6379)), hostname.replace(/^\[|\]$/g, ''));
    socket.setTimeout(TIMEOUT_MS, () => socket.destroy(new Error('no answer in 3 s')));
    socket.on('error', (error) => reject(new LensError(`${shown} cannot be reached: ${messageOf(error)}`)));
    socket.on('connect', () => resolve(void socket.destroy()));
  });
}
