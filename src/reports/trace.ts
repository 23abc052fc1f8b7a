import { changesIn, diff } from '../model/changes.ts';
import { partOfSpanId, spanIdOf } from '../model/ids.ts';
import type { Json } from '../model/json.ts';
import type { Segment, Source } from '../model/segment.ts';
import { isEffect, mergeRecords, type Span, type SpanError, type SpanRecord } from '../model/span.ts';
import type { Store } from '../store/store.ts';

export interface Trace {
  traceId: string;
  correlationId: string;
  /** In order of start; never empty. */
  spans: [Span, ...Span[]];
  /** Every correlation id that a part of it has. */
  correlationIds: string[];
  /** Who recorded each part, by its id. */
  sources: Map<string, Source>;
  /** Stored segments that could not be read. */
  damaged: number;
}

export interface TraceSummary {
  correlationId: string;
  traceId: string;
  name: string;
  startedAt: string;
  durationMs: number | null;
  status: 'ok' | 'error' | 'unfinished';
  spanCount: number;
  anomalies: string[];
  service?: string;
  /** A `command` is the app's main file, for a trace that no request, job or replay began. */
  began: { kind: string; name: string };
  /** The first ten events that it dispatched. */
  events: string[];
}

const MAX_EVENTS = 10;

export async function readTrace(store: Store, traceId: string): Promise<Trace | undefined> {
  const { segments, damaged } = await store.segmentsOf(traceId);
  return assembleTrace(segments, damaged);
}

/** The spans of one trace, from its segments in the order written. */
export function assembleTrace(segments: readonly Segment[], damaged = 0): Trace | undefined {
  const parts = new Map<string, [Segment, ...Segment[]]>();
  for (const segment of segments.toSorted((a, b) => a.startedAt - b.startedAt)) {
    if (!parts.get(segment.partId)?.push(segment)) parts.set(segment.partId, [segment]);
  }
  const heads = [...parts.values()].map(([head]) => head);
  const startedAt = heads[0]?.startedAt ?? 0;
  const [first, ...rest] = [...parts.values()]
    .flatMap((part) => spansOfPart(part, startedAt))
    .sort((a, b) => a.offsetMs - b.offsetMs);
  if (!first) return undefined;
  const { traceId } = first;
  const correlationIds = [...new Set(heads.flatMap(({ origin }) => origin?.correlationId ?? []))];
  const sources = new Map(heads.map(({ partId, source }) => [partId, source]));
  return {
    traceId,
    correlationId: correlationIds[0] ?? traceId,
    spans: [first, ...rest],
    correlationIds,
    sources,
    damaged,
  };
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
    status: has('error') ? 'error' : has('unfinished') ? 'unfinished' : 'ok',
    spanCount: spans.length,
    anomalies: [...new Set(spans.flatMap((span) => span.anomalies.map(({ type }) => type)))],
    ...(root.service !== undefined && { service: root.service }),
    began: beginningOf(trace),
    events: [...new Set(spans.flatMap(({ kind, name }) => (kind === 'dispatch' ? name : [])))].slice(0, MAX_EVENTS),
  };
}

export function sourceOf({ sources }: Trace, { id }: Span): Source | undefined {
  return sources.get(partOfSpanId(id));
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

/** To whole nanoseconds, which is all that was measured. */
export function round(ms: number): number {
  return Math.round(ms * 1e6) / 1e6;
}

function spansOfPart(segments: [Segment, ...Segment[]], traceStart: number): Span[] {
  const [head] = segments;
  const records = mergeRecords(segments.flatMap((segment) => segment.spans));
  // An error is recorded on the innermost span that it left, which began later than those it went on through.
  const errors = new Map<number | undefined, SpanError | undefined>();
  for (const { seq, details } of records.toReversed()) errors.set(seq, details?.error ?? errors.get(details?.errorOf));
  const spans = records.map((record) => toSpan(record, head, traceStart, errors.get(record.seq)));
  const findings = new Map(
    segments.flatMap((segment) => segment.findings ?? []).map((finding) => [finding.key, finding]),
  );
  const bySeq = new Map(records.map(({ seq }, index) => [seq, spans[index]]));
  for (const { seq, anomaly } of findings.values()) if (anomaly) (bySeq.get(seq) ?? spans[0])?.anomalies.push(anomaly);
  const count = (parentSeq: number, kind: string, more: number): void => {
    const effects = bySeq.get(parentSeq)?.effects;
    if (effects) effects[kind] = (Object.hasOwn(effects, kind) ? (effects[kind] as number) : 0) + more;
  };
  for (const { parentSeq, label } of records) if (isEffect(label.kind)) count(parentSeq, label.kind, 1);
  for (const unkept of segments.flatMap((segment) => segment.unkept ?? [])) count(...unkept);
  const dropped = segments.reduce((most, { begun }) => Math.max(most, begun), 0) - records.length;
  if (spans[0] && dropped > 0) spans[0].dropped = dropped;
  return spans;
}

function toSpan(record: SpanRecord, part: Segment, traceStart: number, error: SpanError | undefined): Span {
  const { label, details = {}, parentSeq } = record;
  const payload = record.payload === undefined ? undefined : (JSON.parse(record.payload) as Json);
  const attributes = { ...(label.bus !== undefined && { bus: label.bus }), ...label.attributes, ...details.attributes };
  const partOffsetMs = Math.round((part.startedAt - traceStart) * 1000) / 1000;
  const changes = details.described ? diff(details.change?.before, details.change?.after) : changesIn(payload);
  const link = parentSeq < 0 ? part.origin?.link : undefined;
  return {
    traceId: part.traceId,
    id: spanIdOf(part.partId, record.seq),
    parentId: parentSeq < 0 ? (part.origin?.parent?.spanId ?? null) : spanIdOf(part.partId, parentSeq),
    kind: label.kind,
    name: label.name,
    ...(label.event !== undefined && { event: label.event }),
    ...(part.source.service !== '' && { service: part.source.service }),
    startedAt: new Date(part.startedAt + record.offsetMs).toISOString(),
    offsetMs: round(partOffsetMs + record.offsetMs),
    durationMs: record.durationMs === null ? null : round(record.durationMs),
    blockingMs: round(record.blockingMs),
    status: record.status,
    ...(error && { error }),
    ...(payload !== undefined && { payload }),
    ...(record.arguments && { arguments: record.arguments }),
    effects: {},
    anomalies: [],
    ...(details.tags && { tags: details.tags }),
    ...(Object.keys(attributes).length > 0 && { attributes }),
    ...(details.marks && {
      marks: details.marks.map((mark) => ({ ...mark, offsetMs: round(partOffsetMs + mark.offsetMs) })),
    }),
    ...(details.entities?.length ? { entities: details.entities } : {}),
    ...(changes.length > 0 && { changes }),
    ...(record.late && { late: true }),
    ...(link && { link }),
  };
}
