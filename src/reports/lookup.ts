import type { Trace } from '../model/trace.ts';
import type { Store } from '../store/store.ts';
import { findTraces } from './search.ts';
import { readTrace } from './trace.ts';

export interface Found {
  outcome: 'found';
  correlationId: string;
  traces: Trace[];
  hasOlder: boolean;
}

export type Lookup = Found | { outcome: 'ambiguous'; candidates: string[] } | { outcome: 'damaged' | 'missing' };

/** A correlation id can last for a user's whole session. Only its latest traces are read. */
const MAX_TRACES = 1000;
const MAX_CANDIDATES = 6;

/** The traces that an id stands for, oldest first: a correlation id, a trace id, a unique prefix of either, or `last`. */
export async function lookUp(store: Store, id: string): Promise<Lookup> {
  const exact = await lookUpExactly(store, id);
  if (exact.outcome !== 'missing') return exact;
  if (id === 'last') {
    for await (const trace of findTraces(store, {})) return found(trace.correlationId, [trace]);
    return exact;
  }
  const spellings = /^[\dA-F]+$/.test(id) ? [id, id.toLowerCase()] : [id];
  const matches = await Promise.all(spellings.map((prefix) => store.idsWithPrefix(prefix, MAX_CANDIDATES)));
  const [only, ...others] = new Set(matches.flat());
  if (only === undefined) return exact;
  return others.length === 0 ? lookUpExactly(store, only) : { outcome: 'ambiguous', candidates: [only, ...others] };
}

async function lookUpExactly(store: Store, id: string): Promise<Lookup> {
  const correlated = await store.tracesWithCorrelationId(id, MAX_TRACES + 1);
  const traceIds = new Set(correlated.slice(0, MAX_TRACES));
  const own = /^[\da-f]{32}$/.test(id) ? await store.segmentsOf(id) : undefined;
  if (own && own.segments.length + own.damaged > 0) traceIds.add(id);
  const read = await Promise.all([...traceIds].reverse().map((traceId) => readTrace(store, traceId)));
  const traces = read.flatMap((trace) => trace ?? []);
  if (!traces[0]) return { outcome: traceIds.size > 0 ? 'damaged' : 'missing' };
  return found(correlated.length > 0 ? id : traces[0].correlationId, traces, correlated.length > MAX_TRACES);
}

function found(correlationId: string, traces: Trace[], hasOlder = false): Lookup {
  return { outcome: 'found', correlationId, traces, hasOlder };
}
