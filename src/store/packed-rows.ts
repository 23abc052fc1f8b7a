import { createHash } from 'node:crypto';
import { DAY_MS } from '../model/duration.ts';
import type { SegmentRow } from './segment-rows.ts';

/**
 * Segments in the form that PostgreSQL's COPY reads, so that they pass through a spool and an agent without being
 * decoded. No field needs quoting: each is hex, a number or JSON, and JSON holds no raw tab or line break.
 */
export interface PackedRows {
  /** A line per segment, with tabs between the fields of `PACKED_COLUMNS`. An empty field is null. */
  lines: Buffer;
  /** The name sets that they use, by id. */
  names: Record<string, string>;
  /** The days since 1970 in which they began. */
  days: number[];
  spans: number;
}

export const PACKED_COLUMNS =
  'trace_id, part_id, started_us, set_id, begun, span_count, has_errors, findings, correlation_id, extra, body';

/** A signed 64-bit number, as text. Every process makes the same one, so none has to ask the store. */
export function idOf(text: string): string {
  return `${createHash('sha256').update(text).digest().readBigInt64BE()}`;
}

export function dayOf(timeMs: number): number {
  return Math.floor(timeMs / DAY_MS);
}

export function packRows(rows: readonly SegmentRow[]): PackedRows {
  const ids = new Map<string, string>();
  const days = new Set<number>();
  let [text, spans] = ['', 0];
  for (const row of rows) {
    let id = ids.get(row.names);
    if (id === undefined) {
      id = idOf(row.names);
      ids.set(row.names, id);
    }
    days.add(dayOf(row.startedUs / 1000));
    spans += row.spanCount;
    const correlationId = row.correlationId === null ? '' : JSON.stringify(row.correlationId);
    text += `${row.traceId}\t${row.partId}\t${row.startedUs}\t${id}\t${row.begun}\t${row.spanCount}\t${row.hasErrors}\t`;
    text += `${row.findings ?? ''}\t${correlationId}\t${row.extra ?? ''}\t${row.body}\n`;
  }
  const names = Object.fromEntries([...ids].map(([set, id]) => [id, set]));
  return { lines: Buffer.from(text), names, days: [...days], spans };
}

export function unpackRows({ lines, names }: PackedRows): SegmentRow[] {
  return lines
    .toString()
    .split('\n')
    .slice(0, -1)
    .map((line) => {
      const [traceId = '', partId = '', startedUs, set = '', begun, spanCount, hasErrors, ...texts] = line.split('\t');
      const [findings, correlationId, extra, body = ''] = texts;
      return {
        traceId,
        partId,
        startedUs: Number(startedUs),
        names: names[set] ?? '',
        begun: Number(begun),
        spanCount: Number(spanCount),
        hasErrors: hasErrors === '1' ? 1 : 0,
        findings: findings || null,
        correlationId: correlationId ? JSON.parse(correlationId) : null,
        extra: extra || null,
        body,
      };
    });
}
