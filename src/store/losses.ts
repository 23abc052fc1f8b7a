import type { DocumentChange } from '../model/documents.ts';
import { lostSpans, type Store } from './store.ts';

// The counters say how many spans a store has lost. A gate also has to know whether that was in the period it judges.

/** Notes that spans were lost just now. With `isLoss` false it only begins the document, if there is none. */
export function noteLosses(spans: number, isLoss = spans > 0): DocumentChange<'losses'> {
  const nowMs = Date.now();
  return {
    collection: 'losses',
    key: ['latest'],
    change: (stored = { sinceMs: nowMs, spans: 0, latestMs: 0 }) =>
      isLoss ? { ...stored, spans: stored.spans + spans, latestMs: Math.max(nowMs, stored.latestMs) } : stored,
  };
}

/** Whether spans may have been lost from that time on. */
export async function hasLossesSince(store: Store, sinceMs: number): Promise<boolean> {
  const { spans = 0, latestMs = 0, sinceMs: begunMs = Date.now() } = (await store.documents('losses'))[0]?.value ?? {};
  // The first release kept no such document, so its losses came at some time before the document began.
  const hasUntimed = lostSpans(await store.counters()) > spans;
  return Math.max(latestMs, hasUntimed ? begunMs : 0) >= Math.max(1, sinceMs);
}
