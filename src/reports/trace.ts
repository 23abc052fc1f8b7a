import type { Source } from '../model/segment.ts';
import type { Span } from '../model/span.ts';
import { assembleTrace, round, type Trace } from '../model/trace.ts';
import type { Store } from '../store/store.ts';

export interface TraceSummary {
  correlationId: string;
  traceId: string;
  name: string;
  startedAt: string;
  durationMs: number | null;
  status: 'ok' | 'error' | 'unfinished' | 'cancelled';
  spanCount: number;
  anomalies: string[];
  service?: string;
  /** A `command` is the app's main file, for a trace that no request, job or replay began. */
  began: { kind: string; name: string };
  /** The first ten events that it dispatched. */
  events: string[];
}

const MAX_EVENTS = 10;
const MAX_AHEAD = 100;
const SPANS_AHEAD = 5000;

export async function readTrace(store: Store, traceId: string): Promise<Trace | undefined> {
  const { segments, damaged } = await store.segmentsOf(traceId);
  return assembleTrace(segments, damaged);
}

/** Each with its trace. It reads further ahead as it goes, since a reader may want just the first. */
export async function* withTraces<Item extends { traceId: string }>(
  store: Store,
  items: readonly Item[],
): AsyncIterable<Item & { trace: Trace | undefined }> {
  for (let [at, count] = [0, 1]; at < items.length; ) {
    const some = items.slice(at, at + count);
    const read = await Promise.all(
      some.map(async (item) => ({ ...item, trace: await readTrace(store, item.traceId) })),
    );
    const largest = Math.max(1, ...read.map(({ trace }) => trace?.spans.length ?? 0));
    [at, count] = [at + count, Math.ceil(Math.min(3 * count, MAX_AHEAD, SPANS_AHEAD / largest))];
    yield* read;
  }
}

export function summarise(trace: Trace): TraceSummary {
  const { correlationId, traceId, spans } = trace;
  const [root] = spans;
  const has = (status: string): boolean => spans.some((span) => span.status === status);
  return {
    correlationId,
    traceId,
    name: root.name,
    startedAt: root.startedAt,
    durationMs: has('unfinished') ? null : round(spans.reduce((end, span) => Math.max(end, endOf(span)), 0)),
    status: (['error', 'unfinished', 'cancelled'] as const).find(has) ?? 'ok',
    spanCount: spans.length,
    anomalies: [...new Set(spans.flatMap((span) => span.anomalies.map(({ type }) => type)))],
    ...(root.service !== undefined && { service: root.service }),
    began: beginningOf(trace),
    events: [...new Set(spans.flatMap(({ kind, name }) => (kind === 'dispatch' ? name : [])))].slice(0, MAX_EVENTS),
  };
}

export function sourceOf({ sources }: Trace, { id }: Span): Source | undefined {
  return sources.get(id);
}

function beginningOf(trace: Trace): TraceSummary['began'] {
  const [root] = trace.spans;
  if (root.attributes?.replay && root.link) return { kind: 'replay', name: root.link.traceId };
  if (root.kind !== 'dispatch' && root.kind !== 'step') return { kind: root.kind, name: root.name };
  return { kind: 'command', name: sourceOf(trace, root)?.program ?? '' };
}

/** The offset up to which a span is known to have run. */
export function endOf(span: Span): number {
  return span.offsetMs + (span.durationMs ?? span.blockingMs);
}
