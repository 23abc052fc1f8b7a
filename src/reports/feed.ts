import { setTimeout } from 'node:timers/promises';
import type { Store } from '../store/store.ts';
import { compileFilter, type TraceFilter } from './search.ts';
import { summarise, type TraceSummary, withTraces } from './trace.ts';

/** What was written after a cursor. A trace comes again whenever more of it is written. */
export interface Latest {
  /** Oldest first, each with the cursor that comes after it. */
  entries: { cursor: number; trace: TraceSummary }[];
  cursor: number;
  /** There is more after `cursor` already. */
  more: boolean;
}

export const POLL_MS = 150;
const MAX_REMEMBERED = 10_000;

export async function latestTraces(store: Store, filter: TraceFilter, after: number, limit: number): Promise<Latest> {
  const matches = compileFilter(filter);
  const { changed, head } = await store.changedTraces(after);
  const entries: Latest['entries'] = [];
  let reached = head;
  for await (const { trace, cursor } of withTraces(store, changed)) {
    reached = cursor;
    if (trace) await filter.mark?.(trace);
    if (!trace || !matches(trace)) continue;
    const time = Date.parse(trace.spans[0].startedAt);
    if (time < (filter.sinceMs ?? time) || time > (filter.untilMs ?? time)) continue;
    if (entries.push({ cursor, trace: summarise(trace) }) >= limit) break;
  }
  return { entries, cursor: reached, more: reached < head };
}

/** Matching traces as they are written after `from`, without end. One comes again if its status or anomalies change. */
export async function* followTraces(store: Store, filter: TraceFilter, from: number): AsyncIterable<TraceSummary> {
  const shown = new Map<string, string>();
  for (let after = from; ; ) {
    const { entries, cursor, more } = await latestTraces(store, filter, after, Number.POSITIVE_INFINITY);
    after = cursor;
    for (const { trace } of entries) {
      const state = `${trace.status} ${trace.anomalies}`;
      if (shown.get(trace.traceId) === state) continue;
      if (shown.size >= MAX_REMEMBERED) shown.clear();
      shown.set(trace.traceId, state);
      yield trace;
    }
    if (!more) await setTimeout(POLL_MS);
  }
}
