import type { UnwatchedPackage } from '../model/coverage.ts';
import type { Store } from '../store/store.ts';
import { RENEWAL_MS, RUN_PROGRAM, readPrograms } from './programs.ts';
import { readWatchers, type WatcherStatus } from './watchers.ts';

export interface Status {
  traces: number;
  spans: number;
  /** Those two are from a sample, since the store is too large to count. */
  isEstimate: boolean;
  /** Spans that should have been stored and were not. */
  dropped: number;
  droppedBy: { bufferFull: number; traceLimit: number; writeFailed: number; spoolFull: number };
  /** Log lines, audit entries and values of metrics that were not. */
  droppedMarks: number;
  /** Spans left out on purpose, by `sampleRate`. */
  sampledOut: number;
  bytes: number;
  oldest: string | null;
  newest: string | null;
  watchers: WatcherStatus[];
  /** The well-known packages that the latest process of each program had loaded, and that are not watched. */
  unwatched: (UnwatchedPackage & { service: string; program: string })[];
  /** Alert channels and outputs. `error` says why the latest attempt failed, and `lostBecause` why the latest loss was. */
  outputs: {
    name: string;
    service: string;
    sent: number;
    lost: number;
    error: string | null;
    lostBecause: string | null;
    attemptedAt: string;
  }[];
}

export async function status(store: Store): Promise<Status> {
  const { traces, spans, bytes, oldestMs, newestMs, isEstimate = false } = await store.summary();
  const { sampledOut, marks, ...droppedBy } = await store.counters();
  const programs = await readPrograms(store, (oldestMs ?? 0) - RENEWAL_MS);
  const timeOf = (ms: number | undefined): string | null => new Date(ms ?? Number.NaN).toJSON();
  const dropped = Object.values(droppedBy).reduce((sum, count) => sum + count);
  // A trace that was counted as sampled out before a `clear`, and kept after it, takes back more than is there.
  return {
    traces,
    spans,
    isEstimate,
    dropped,
    droppedBy,
    droppedMarks: marks,
    sampledOut: Math.max(0, sampledOut),
    bytes,
    oldest: timeOf(oldestMs),
    newest: timeOf(newestMs),
    watchers: await readWatchers(store),
    unwatched: programs
      .filter(({ program, seenMs }) => !program.startsWith(RUN_PROGRAM) || seenMs >= (newestMs ?? 0))
      .flatMap(({ service, program, unwatched = [] }) => unwatched.map((one) => ({ ...one, service, program }))),
    outputs: (await store.documents('outputs')).flatMap(({ key: [service, name], value }) => {
      if (!value) return [];
      const { sent, lost, error = null, lostBecause = null, attemptedMs } = value;
      return { name, service, sent, lost, error, lostBecause, attemptedAt: new Date(attemptedMs).toISOString() };
    }),
  };
}
