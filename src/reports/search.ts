import { setTimeout } from 'node:timers/promises';
import { isTrendAnomaly } from '../model/anomaly.ts';
import { isJsonObject, type Json } from '../model/json.ts';
import { compilePattern } from '../model/pattern.ts';
import type { Span, SpanKind } from '../model/span.ts';
import type { Store, TraceHints } from '../store/store.ts';
import { readTrace, summarise, type Trace, type TraceSummary } from './trace.ts';

/** A trace matches when each filter is met by some span of it. Names and entities may be patterns. */
export interface TraceFilter {
  event?: string | undefined;
  listener?: string | undefined;
  /** Text in a payload's keys or values, in any case. */
  payload?: string | undefined;
  tags?: [name: string, value: string][] | undefined;
  entity?: string | undefined;
  anomaly?: string | undefined;
  errors?: boolean | undefined;
  sinceMs?: number | undefined;
  untilMs?: number | undefined;
  service?: string | undefined;
  /** Adds the anomalies that show only over time, before the filters are tried. */
  mark?: ((trace: Trace) => Promise<void>) | undefined;
}

const POLL_MS = 150;
const MAX_REMEMBERED = 10_000;

/** The matching traces, newest first. */
export async function* findTraces(store: Store, filter: TraceFilter): AsyncIterable<Trace> {
  const matches = compileFilter(filter);
  for await (const traceId of store.findTraces(hintsFor(filter))) {
    const trace = await readTrace(store, traceId);
    if (trace) await filter.mark?.(trace);
    if (trace && matches(trace)) yield trace;
  }
}

export async function listTraces(store: Store, filter: TraceFilter, limit: number): Promise<TraceSummary[]> {
  const summaries: TraceSummary[] = [];
  for await (const trace of findTraces(store, filter)) if (summaries.push(summarise(trace)) >= limit) break;
  return summaries.sort((a, b) => Date.parse(b.startedAt) - Date.parse(a.startedAt));
}

/** Matching traces as they are written after `from`, without end. One comes again if its status or anomalies change. */
export async function* followTraces(store: Store, filter: TraceFilter, from: number): AsyncIterable<TraceSummary> {
  const matches = compileFilter(filter);
  const shown = new Map<string, string>();
  for (let cursor = from; ; ) {
    const changed = await store.changedTraces(cursor);
    cursor = changed.cursor;
    for (const traceId of changed.traceIds) {
      const trace = await readTrace(store, traceId);
      if (!trace || !matches(trace)) continue;
      const summary = summarise(trace);
      const time = Date.parse(summary.startedAt);
      const state = `${summary.status} ${summary.anomalies}`;
      if (shown.get(traceId) === state || time < (filter.sinceMs ?? time) || time > (filter.untilMs ?? time)) continue;
      if (shown.size >= MAX_REMEMBERED) shown.clear();
      shown.set(traceId, state);
      yield summary;
    }
    if (changed.traceIds.length === 0) await setTimeout(POLL_MS);
  }
}

function compileFilter(filter: TraceFilter): (trace: Trace) => boolean {
  const tests: ((span: Span) => boolean)[] = [];
  const named = (kind: SpanKind, pattern: string | undefined): void => {
    if (pattern === undefined) return;
    const matches = compilePattern(pattern);
    tests.push((span) => span.kind === kind && matches(span.name));
  };
  named('dispatch', filter.event);
  named('listener', filter.listener);
  const { payload, entity, anomaly, service } = filter;
  if (payload !== undefined) {
    const spellings = [payload, JSON.stringify(payload).slice(1, -1)].map((text) => text.toLowerCase());
    tests.push((span) => spellings.some((text) => JSON.stringify(span.payload)?.toLowerCase().includes(text)));
  }
  for (const [name, value] of filter.tags ?? []) {
    tests.push(
      ({ tags }) => isJsonObject(tags) && Object.hasOwn(tags, name) && tagTexts(tags[name] as Json).includes(value),
    );
  }
  if (entity !== undefined) {
    const matches = compilePattern(entity);
    tests.push((span) => span.entities?.some(matches) ?? false);
  }
  if (anomaly !== undefined) tests.push((span) => span.anomalies.some(({ type }) => type === anomaly));
  if (filter.errors) tests.push((span) => span.status === 'error');
  if (service !== undefined) tests.push((span) => (span.service ?? '') === service);
  return ({ spans }) => tests.every((test) => spans.some(test));
}

function tagTexts(value: Json): string[] {
  if (Array.isArray(value)) return value.flatMap(tagTexts);
  return [isJsonObject(value) && typeof value.value === 'string' ? value.value : String(value)];
}

/** Two filters may be met in different segments of a trace, so the store gets just one: the likeliest to be rare. */
function hintsFor({ sinceMs, untilMs, ...filter }: TraceFilter): TraceHints {
  const texts = [filter.entity, filter.payload, ...(filter.tags ?? []).flat()];
  const [word] = texts.flatMap((text) => text?.match(/[A-Za-z\d]+/g) ?? []).sort((a, b) => b.length - a.length);
  const choices: (TraceHints | false)[] = [
    filter.anomaly !== undefined && !isTrendAnomaly(filter.anomaly) && { anomaly: filter.anomaly },
    filter.errors === true && { errors: true },
    word !== undefined && { word: word.slice(0, 100) },
    filter.listener !== undefined && { label: { kind: 'listener', pattern: filter.listener } },
    filter.event !== undefined && { label: { kind: 'dispatch', pattern: filter.event } },
    filter.service !== undefined && { service: filter.service },
  ];
  return { sinceMs, untilMs, ...choices.find(Boolean) };
}
