import { changesIn, diff } from './changes.ts';
import { joinForeign } from './foreign.ts';
import { spanIdOf } from './ids.ts';
import type { Json } from './json.ts';
import type { Segment, Source } from './segment.ts';
import { isEffect, mergeRecords, type Span, type SpanError, type SpanRecord } from './span.ts';

export interface Trace {
  traceId: string;
  correlationId: string;
  /** In order of start; never empty. */
  spans: [Span, ...Span[]];
  /** Every correlation id that a part of it has. */
  correlationIds: string[];
  /** What the spans' offsets count from, in whole microseconds since the epoch. */
  startedUs: number;
  /** Who recorded each span, by its id. */
  sources: Map<string, Source & { traceState?: string | undefined }>;
  /** Stored segments that could not be read. */
  damaged: number;
}

/** The spans of one trace, from its segments in the order written. */
export function assembleTrace(segments: readonly Segment[], damaged = 0): Trace | undefined {
  const parts = new Map<string, [Segment, ...Segment[]]>();
  for (const segment of segments.toSorted((a, b) => a.startedAt - b.startedAt)) {
    if (!parts.get(segment.partId)?.push(segment)) parts.set(segment.partId, [segment]);
  }
  const heads = [...parts.values()].map(([head]) => head);
  const startedAt = heads[0]?.startedAt ?? 0;
  const sources: Trace['sources'] = new Map();
  const all = [...parts.values()].flatMap((part) => {
    const spans = spansOfPart(part, startedAt);
    const { source, origin } = part[0];
    const own = origin?.traceState ? { ...source, traceState: origin.traceState } : source;
    for (const { id } of spans) sources.set(id, own);
    return spans;
  });
  const [first, ...rest] = joinForeign(all).sort((a, b) => a.offsetMs - b.offsetMs);
  if (!first) return undefined;
  const { traceId } = first;
  const correlationIds = [...new Set(heads.flatMap(({ origin }) => origin?.correlationId ?? []))];
  return {
    traceId,
    correlationId: correlationIds[0] ?? traceId,
    spans: [first, ...rest],
    correlationIds,
    sources,
    startedUs: Math.round(startedAt * 1000),
    damaged,
  };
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
    id: details.id ?? spanIdOf(part.partId, record.seq),
    parentId:
      parentSeq < 0 ? (details.parentId ?? part.origin?.parent?.spanId ?? null) : spanIdOf(part.partId, parentSeq),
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
