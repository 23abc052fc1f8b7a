import type { DocumentChange } from '../model/documents.ts';
import { lostSpans, type Store } from './store.ts';

// The counters say how many spans a store has lost. A gate also has to know whether that was in the period it judges.

/** Notes that this many more spans were lost just now. */
export function noteLosses(spans: number): DocumentChange<'losses'> {
  return changeTotal((noted) => noted + spans);
}

/** Dates the losses that the counters have and the document lacks: those of the first release, or of a `copy`. */
export function dateLosses(lostInAll: number): DocumentChange<'losses'> {
  return changeTotal((noted) => Math.max(noted, lostInAll));
}

function changeTotal(totalAfter: (noted: number) => number): DocumentChange<'losses'> {
  const nowMs = Date.now();
  return {
    collection: 'losses',
    key: ['latest'],
    change(stored) {
      const spans = totalAfter(stored?.spans ?? 0);
      return spans > (stored?.spans ?? 0) ? { spans, latestMs: Math.max(nowMs, stored?.latestMs ?? 0) } : stored;
    },
  };
}

/** Whether spans may have been lost from that time on. A loss without a date may have been at any time. */
export async function hasLossesSince(store: Store, sinceMs: number): Promise<boolean> {
  const lost = lostSpans(await store.counters());
  const { spans = 0, latestMs = 0 } = (await store.documents('losses'))[0]?.value ?? {};
  return lost > spans || (spans > 0 && latestMs >= sinceMs);
}
