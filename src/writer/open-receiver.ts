import { agentReceiver } from '../fleet/agent-client.ts';
import type { Receiver } from '../fleet/receiver.ts';
import { RedisStream } from '../fleet/redis-stream.ts';
import { kindOfPlace } from '../model/store-place.ts';
import { openStoreAt } from '../store/open.ts';
import { Keeper, type KeeperHost, whenFree } from './keeper.ts';
import type { WriterSettings } from './settings.ts';

/** Short, so that a thread is never long inside a call. It is tried again. */
const BUSY_TIMEOUT_MS = 50;

/** For a path or any URL that `store` takes. A store comes as its `Keeper`. Nothing need be in reach yet. */
export async function openReceiver(place: string, settings: WriterSettings, host: KeeperHost): Promise<Receiver> {
  const { root, agentToken, source, maxSpoolMb } = settings;
  const kind = kindOfPlace(place);
  if (kind === 'agent') return agentReceiver(place, agentToken, source.service);
  if (kind === 'redis') return new RedisStream(place, root, maxSpoolMb * 1024 * 1024);
  const options = {
    create: true,
    root,
    busyTimeoutMs: BUSY_TIMEOUT_MS,
    warn: host.warn,
    hasUsedStore: host.hasUsedStore,
  };
  return new Keeper(await whenFree(() => host.guard(() => openStoreAt(place, options))), settings, host);
}
