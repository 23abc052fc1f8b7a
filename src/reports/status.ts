import type { Store } from '../store/store.ts';
import { readWatchers, type WatcherStatus } from './watchers.ts';

export interface Status {
  traces: number;
  spans: number;
  /** Spans that should have been stored and were not. */
  dropped: number;
  droppedBy: { bufferFull: number; traceLimit: number; writeFailed: number };
  /** Spans left out on purpose, by `sampleRate`. */
  sampledOut: number;
  bytes: number;
  oldest: string | null;
  newest: string | null;
  watchers: WatcherStatus[];
}

export async function status(store: Store): Promise<Status> {
  const { traces, spans, bytes, oldestMs, newestMs } = await store.summary();
  const { sampledOut, ...droppedBy } = await store.counters();
  const timeOf = (ms: number | undefined): string | null => new Date(ms ?? Number.NaN).toJSON();
  const dropped = droppedBy.bufferFull + droppedBy.traceLimit + droppedBy.writeFailed;
  // A trace that was counted as sampled out before a `clear`, and kept after it, takes back more than is there.
  return {
    traces,
    spans,
    dropped,
    droppedBy,
    sampledOut: Math.max(0, sampledOut),
    bytes,
    oldest: timeOf(oldestMs),
    newest: timeOf(newestMs),
    watchers: await readWatchers(store),
  };
}
