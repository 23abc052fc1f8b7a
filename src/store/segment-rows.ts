import { newSpanCount, type Origin, type Segment } from '../model/segment.ts';
import { decodeFindings, decodeSpans, encodeNameSet, encodeSpans, type NameSet } from './encoding.ts';

/** A segment as a database keeps it. `names`, `findings`, `extra` and `body` are JSON. */
export interface SegmentRow {
  traceId: string;
  partId: string;
  startedUs: number;
  names: string;
  begun: number;
  spanCount: number;
  hasErrors: 0 | 1;
  findings: string | null;
  correlationId: string | null;
  extra: string | null;
  body: string;
}

/** A path through the labels of a segment, in order of first use, that ends at their name set. */
interface SetNode {
  next: Map<object, SetNode>;
  names?: string;
}

export function rowsOf(segments: readonly Segment[]): SegmentRow[] {
  const sets: SetNode = { next: new Map() };
  return segments.map(({ traceId, partId, startedAt, source, origin, begun, spans, findings, unkept }) => {
    const { labels, body } = encodeSpans(spans);
    const set = labels.reduce(follow, follow(sets, source));
    set.names ??= encodeNameSet({ source, labels });
    return {
      traceId,
      partId,
      startedUs: Math.round(startedAt * 1000),
      names: set.names,
      begun,
      spanCount: newSpanCount(spans),
      hasErrors: spans.some((span) => span.status === 'error') ? 1 : 0,
      findings: findings ? JSON.stringify(findings) : null,
      correlationId: origin?.correlationId ?? null,
      extra:
        origin?.parent || origin?.link || unkept
          ? JSON.stringify({ parent: origin?.parent, traceState: origin?.traceState, link: origin?.link, unkept })
          : null,
      body,
    };
  });
}

function follow(node: SetNode, key: object): SetNode {
  let next = node.next.get(key);
  if (!next) {
    next = { next: new Map() };
    node.next.set(key, next);
  }
  return next;
}

/** A row that cannot be read is left out, and counted. */
export function segmentsFrom(rows: readonly SegmentRow[]): { segments: Segment[]; damaged: number } {
  const segments = rows.flatMap((row) => {
    try {
      return segmentFrom(row);
    } catch {
      return [];
    }
  });
  return { segments, damaged: rows.length - segments.length };
}

function segmentFrom(row: SegmentRow): Segment {
  const { source, labels } = JSON.parse(row.names) as NameSet;
  const { unkept, ...origin }: Origin & Pick<Segment, 'unkept'> = JSON.parse(row.extra ?? '{}');
  if (row.correlationId !== null) origin.correlationId = row.correlationId;
  const startedAt = row.startedUs / 1000;
  if (Number.isNaN(new Date(startedAt).getTime())) throw new RangeError('not a time');
  return {
    traceId: row.traceId,
    partId: row.partId,
    startedAt,
    source,
    origin: Object.keys(origin).length > 0 ? origin : undefined,
    begun: row.begun,
    spans: decodeSpans(row.body, labels),
    findings: row.findings === null ? undefined : decodeFindings(row.findings),
    unkept,
  };
}
