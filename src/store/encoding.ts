import type { Finding } from '../model/anomaly.ts';
import { Histogram } from '../model/histogram.ts';
import { emptyTotals, type Totals } from '../model/rollup.ts';
import type { Source } from '../model/segment.ts';
import { type Label, SPAN_STATUSES, type SpanDetails, type SpanRecord } from '../model/span.ts';
import { type StoredTally, Tally } from '../model/tally.ts';
import { ListWriter } from './list-writer.ts';

// How segments and rollups are written as JSON. This is part of the store's format: see docs/store.md.

/** The source and the labels that a segment uses. Few sets differ, so a store keeps and searches each only once. */
export interface NameSet {
  source: Source;
  labels: Label[];
}

/** `seq`, `parentSeq`, the label's index in the name set, flags; offset, duration and blocking time in nanoseconds. */
type SpanRow = [
  number,
  number,
  number,
  number,
  number,
  number | null,
  number,
  payload?: unknown[],
  details?: SpanDetails,
];

const CANCELLED = 64;
const STATUS_CODES = { unfinished: 0, ok: 1, error: 2, skipped: 3, cancelled: 1 | CANCELLED };
const LATE = 4;
const REVISION = 8;
const ARGUMENTS = { several: 16, none: 32 };
const NS_PER_MS = 1e6;
const json = new ListWriter();
const labelTexts = new WeakMap<Label, string>();

/** The labels in order of first use, and the spans as JSON. Payloads are JSON already, and are spliced in unparsed. */
export function encodeSpans(spans: readonly SpanRecord[]): { labels: Label[]; body: string } {
  const labels: Label[] = [];
  const indexes = spans.length > 32 ? new Map<Label, number>() : undefined;
  json.reset();
  json.begin();
  for (const span of spans) {
    let label = indexes ? (indexes.get(span.label) ?? -1) : labels.indexOf(span.label);
    if (label < 0) {
      label = labels.push(span.label) - 1;
      indexes?.set(span.label, label);
    }
    json.begin();
    json.whole(span.seq);
    json.whole(span.parentSeq);
    json.whole(label);
    json.whole(
      STATUS_CODES[span.status] |
        (span.late ? LATE : 0) |
        (span.revision ? REVISION : 0) |
        (span.arguments ? ARGUMENTS[span.arguments] : 0),
    );
    json.whole(span.offsetMs * NS_PER_MS);
    if (span.durationMs === null) json.text('null');
    else json.whole(span.durationMs * NS_PER_MS);
    json.whole(span.blockingMs * NS_PER_MS);
    if (span.details || span.payload !== undefined) {
      json.begin();
      if (span.payload !== undefined) json.text(span.payload);
      json.end();
    }
    if (span.details) json.text(JSON.stringify(span.details));
    json.end();
  }
  json.end();
  return { labels, body: json.take() };
}

/** Throws if the text is not what `encodeSpans` wrote. */
export function decodeSpans(body: string, labels: readonly Label[]): SpanRecord[] {
  return (JSON.parse(body) as SpanRow[]).map((row) => {
    const [seq, parentSeq, index, flags, offset, duration, blocking, payload, details] = row;
    const label = labels[index];
    const numbers = [seq, parentSeq, flags, offset, duration ?? 0, blocking];
    const isSpan =
      label && parentSeq < seq && numbers.every(Number.isSafeInteger) && Array.isArray(details?.entities ?? []);
    if (!isSpan) throw new SyntaxError('not a span');
    return {
      seq,
      parentSeq,
      label,
      status: flags & CANCELLED ? 'cancelled' : (SPAN_STATUSES[flags & 3] ?? 'unfinished'),
      late: (flags & LATE) !== 0,
      revision: (flags & REVISION) !== 0,
      offsetMs: offset / NS_PER_MS,
      durationMs: duration === null ? null : duration / NS_PER_MS,
      blockingMs: blocking / NS_PER_MS,
      payload: payload?.length ? JSON.stringify(payload[0]) : undefined,
      ...((flags & (ARGUMENTS.several | ARGUMENTS.none)) !== 0 && {
        arguments: flags & ARGUMENTS.none ? 'none' : 'several',
      }),
      details,
    };
  });
}

export function decodeFindings(text: string): Finding[] {
  const findings = JSON.parse(text) as Finding[];
  if (!findings.every(({ anomaly }) => !anomaly || typeof anomaly.message === 'string'))
    throw new SyntaxError('not an anomaly');
  return findings;
}

export function encodeNameSet({ source, labels }: NameSet): string {
  const { service, environment, release, program } = source;
  return `{"source":${JSON.stringify({ service, environment, release, program })},"labels":[${labels.map(labelText).join()}]}`;
}

function labelText(label: Label): string {
  let text = labelTexts.get(label);
  if (text === undefined) {
    text = JSON.stringify({
      kind: label.kind,
      name: label.name,
      event: label.event,
      bus: label.bus,
      attributes: label.attributes,
    });
    labelTexts.set(label, text);
  }
  return text;
}

export function encodeTotals(totals: Totals): string {
  return JSON.stringify(totals);
}

/** From what `encodeTotals` wrote, once that is parsed. */
export function decodeTotals(parsed: unknown): Totals {
  const stored = parsed as Omit<Totals, 'histogram' | 'abandoned' | 'tallies'> &
    Record<'histogram' | 'abandoned', number[]> & { tallies?: Record<string, StoredTally> };
  const { tallies, ...sums } = stored;
  const { poolWaits, transactions } = sums.query ?? {};
  for (const lengths of [poolWaits, ...Object.values(transactions ?? {})])
    if (lengths) lengths.histogram = Histogram.fromJSON(lengths.histogram as unknown as number[]);
  return {
    ...emptyTotals(),
    ...sums,
    ...(tallies && {
      tallies: Object.fromEntries(Object.entries(tallies).map(([name, tally]) => [name, Tally.fromJSON(tally)])),
    }),
    histogram: Histogram.fromJSON(stored.histogram),
    abandoned: Histogram.fromJSON(stored.abandoned),
  };
}
