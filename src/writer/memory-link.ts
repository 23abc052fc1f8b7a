import type { Batch } from '../model/batch.ts';
import { MEMORY } from '../model/store-place.ts';
import type { Store } from '../store/store.ts';
import { inlineLink } from './inline-link.ts';
import type { AppSide, WriterLink } from './link.ts';
import type { WriterSettings } from './settings.ts';
import { ThreadLink } from './thread-link.ts';

/** The second writer's store is only for its cooldowns, error groups and rollups. */
const SENDER_STORE_MB = 32;

/**
 * Writes to a store in the app's own memory. Alerts and spans are sent by a second writer, in the writer process: only there can
 * they hang without holding up the app, and still go out as the process ends.
 */
export function memoryLink(store: Store, settings: WriterSettings, app: AppSide): WriterLink {
  const own = inlineLink(store, { ...settings, alerts: undefined, otlp: undefined, outputs: [] }, app);
  if (!settings.alerts && !settings.otlp && settings.outputs.length === 0) return own;
  const sender = new ThreadLink(MEMORY, { ...settings, allowReplay: false, maxStoreMb: SENDER_STORE_MB }, app);
  return {
    send(batch) {
      sender.send(copyOf(batch));
      own.send(batch);
    },
    // A thread that is gone says that it is full.
    backlogBytes: () => Math.max(...[own, sender].map((link) => link.backlogBytes()).filter(Number.isFinite)),
    flush: async () => void (await Promise.all([own.flush(), sender.flush()])),
    close: async () => void (await Promise.all([own.close(), sender.close()])),
    flushAtExit: (deadline) => sender.flushAtExit(deadline),
  };
}

/** Without the subscriptions, which the first writer serves. */
function copyOf(batch: Batch): Batch {
  const { ints, times, parts, measures, text, announcements } = batch;
  return {
    ...batch,
    ...{ ints: ints.slice(), times: times.slice(), parts: parts.slice(), measures: measures.slice() },
    text: new Uint8Array(text),
    lease: undefined,
    announcements: announcements.filter((one) => !('subscription' in one)),
  };
}
