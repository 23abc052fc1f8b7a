import { isRemote, MEMORY } from '../model/store-place.ts';
import { Keeper, type KeeperHost } from './keeper.ts';
import { openReceiver } from './open-receiver.ts';
import type { WriterSettings } from './settings.ts';
import { SpooledTarget } from './spooled-target.ts';
import { directTarget, type Target } from './target.ts';

/** For a path or any URL that `store` takes. */
export async function openTarget(place: string, settings: WriterSettings, host: KeeperHost): Promise<Target> {
  const receiver = await openReceiver(place, settings, host);
  return receiver instanceof Keeper && !isRemote(place)
    ? directTarget(receiver, place !== MEMORY)
    : new SpooledTarget(place, receiver, settings, host);
}
