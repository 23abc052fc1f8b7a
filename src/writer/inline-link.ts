import type { Store } from '../store/store.ts';
import { Keeper } from './keeper.ts';
import type { AppSide, WriterLink } from './link.ts';
import type { WriterSettings } from './settings.ts';
import { directTarget } from './target.ts';
import { measureUsage } from './vitals.ts';
import { Writer } from './writer.ts';

/** Runs the writer on the app's own thread, for a store in the app's own memory. */
export function inlineLink(store: Store, settings: WriterSettings, { warn, answer }: AppSide): WriterLink {
  let backlog = 0;
  const writer = new Writer(settings, {
    openTarget: async (alert) =>
      directTarget(new Keeper(store, settings, { guard: (call) => call(), alert, warn }), false),
    isOutOfTime: () => false,
    released(bytes) {
      backlog -= bytes;
    },
    warn,
    ask: async (question) => answer(question),
    usage: () => measureUsage(backlog),
  });
  return {
    send(batch) {
      writer.accept(batch);
      backlog += batch.bytes;
    },
    backlogBytes: () => backlog,
    flush: () => writer.flush(),
    close: () => writer.close(),
  };
}
