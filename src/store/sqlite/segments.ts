import { newSpanCount, type Origin, type Segment } from '../../model/segment.ts';
import { decodeFindings, decodeSpans, encodeNameSet, encodeSpans, type NameSet } from '../encoding.ts';
import type { Connection } from './connection.ts';

interface SegmentRow {
  partId: string;
  started_us: number;
  begun: number;
  correlation_id: string | null;
  extra: string | null;
  findings: string | null;
  body: string;
  names: string;
}

/** A path through the labels of a segment, in order of first use, that ends at the id of their name set. */
interface SetNode {
  next: Map<object, SetNode>;
  id?: number;
}

export function insertSegments(connection: Connection, segments: readonly Segment[]): void {
  const insert = connection.statement(`
    INSERT INTO segments (trace_id, part_id, started_us, set_id, begun, span_count, has_errors, findings,
      correlation_id, extra, body)
    VALUES (unhex(?), unhex(?), ?, ?, ?, ?, ?, ?, ?, ?, ?)`);
  // Remembered for this transaction only: another process may prune a set at any other time.
  const sets: SetNode = { next: new Map() };
  for (const { traceId, partId, startedAt, source, origin, begun, spans, findings, unkept } of segments) {
    const { labels, body } = encodeSpans(spans);
    const set = labels.reduce(follow, follow(sets, source));
    set.id ??= connection.intern('name_sets', 'names', encodeNameSet({ source, labels }));
    insert.run(
      traceId,
      partId,
      Math.round(startedAt * 1000),
      set.id,
      begun,
      newSpanCount(spans),
      spans.some((span) => span.status === 'error') ? 1 : 0,
      findings ? JSON.stringify(findings) : null,
      origin?.correlationId ?? null,
      origin?.parent || origin?.link || unkept
        ? JSON.stringify({ parent: origin?.parent, link: origin?.link, unkept })
        : null,
      body,
    );
  }
}

function follow(node: SetNode, key: object): SetNode {
  let next = node.next.get(key);
  if (!next) {
    next = { next: new Map() };
    node.next.set(key, next);
  }
  return next;
}

export function readSegments(connection: Connection, traceId: string): { segments: Segment[]; damaged: number } {
  const rows = connection.rows<SegmentRow>(
    `SELECT lower(hex(part_id)) AS partId, started_us, begun, correlation_id, extra, findings, body, names
     FROM segments LEFT JOIN name_sets ON name_sets.id = set_id WHERE trace_id = unhex(?) ORDER BY segments.id`,
    traceId,
  );
  const segments = rows.flatMap((row) => {
    try {
      const { source, labels } = JSON.parse(row.names) as NameSet;
      const { unkept, ...origin }: Origin & Pick<Segment, 'unkept'> = JSON.parse(row.extra ?? '{}');
      if (row.correlation_id !== null) origin.correlationId = row.correlation_id;
      const startedAt = row.started_us / 1000;
      if (Number.isNaN(new Date(startedAt).getTime())) return [];
      const spans = decodeSpans(row.body, labels);
      const findings = row.findings === null ? undefined : decodeFindings(row.findings);
      const { partId, begun } = row;
      return [
        {
          traceId,
          partId,
          startedAt,
          source,
          origin: Object.keys(origin).length > 0 ? origin : undefined,
          begun,
          spans,
          findings,
          unkept,
        },
      ];
    } catch {
      return [];
    }
  });
  return { segments, damaged: rows.length - segments.length };
}
