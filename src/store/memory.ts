import type { Collection, DocumentChange, StoredDocument } from '../model/documents.ts';
import type { StoredMark } from '../model/mark.ts';
import {
  ALL_TIME,
  addTotals,
  agedRollup,
  emptyTotals,
  type Rollup,
  type Series,
  seriesKey,
  withAllTime,
} from '../model/rollup.ts';
import { newSpanCount, type Segment } from '../model/segment.ts';
import { isInPeriod } from './buckets.ts';
import { unpackRows } from './packed-rows.ts';
import { type Receipt, signFor } from './receipts.ts';
import { RollupMerger } from './rollup-merger.ts';
import { segmentsFrom } from './segment-rows.ts';
import {
  addCounters,
  type Changes,
  type Counters,
  emptyCounters,
  type MarkHints,
  type MarkPage,
  type Parcel,
  type Position,
  type Pruned,
  type Retention,
  type RollupChoice,
  type Store,
  type StoreSize,
  type StoreSummary,
  type StoreWrite,
  type TraceHints,
  type TracePage,
} from './store.ts';

interface Trace {
  segments: Segment[];
  bytes: number;
  /** The cursor of each segment. */
  serials: number[];
}

/** It shares the app's heap, so it stays this small whatever `maxStoreMb` says. */
const MAX_BYTES = 64 * 1024 * 1024;
const SPAN_BYTES = 200;
const MAX_MARKS = 20_000;
const PAGE = 2000;

/** A store that lasts as long as the process. */
export class MemoryStore implements Store {
  /** In the order of their first segments. */
  private readonly traces = new Map<string, Trace>();
  private readonly totals = new Map<string, Rollup>();
  /** The documents, in order of change. */
  private readonly papers = new Map<
    string,
    StoredDocument<Collection> & Pick<DocumentChange, 'collection' | 'expiresMs'>
  >();
  private readonly receipts = new Map<string, Receipt>();
  private marks: { mark: StoredMark; serial: number }[] = [];
  private counted = emptyCounters();
  private bytes = 0;
  private cursor = 0;
  private revision = 0;

  async write(write: StoreWrite): Promise<void> {
    this.add({ ...write, rollups: withAllTime(write.rollups) });
  }

  async receive(parcels: readonly Parcel[]): Promise<Parcel[]> {
    const fresh = signFor(parcels, this.receipts);
    for (const parcel of fresh) this.add({ ...parcel, segments: segmentsFrom(unpackRows(parcel.rows)).segments });
    return fresh;
  }

  private add({ segments, marks, rollups, documents, counters }: StoreWrite): void {
    for (const segment of segments) {
      const trace = this.traces.get(segment.traceId) ?? { segments: [], bytes: 0, serials: [] };
      const bytes = segment.spans.reduce((sum, span) => sum + SPAN_BYTES + (span.payload?.length ?? 0), SPAN_BYTES);
      trace.segments.push(segment);
      trace.bytes += bytes;
      trace.serials.push(++this.cursor);
      this.bytes += bytes;
      this.traces.set(segment.traceId, trace);
    }
    for (const mark of marks) this.marks.push({ mark, serial: ++this.revision });
    for (const rollup of rollups) this.addRollup(rollup);
    for (const { collection, key, change, expiresMs } of documents) {
      const id = JSON.stringify([collection, key]);
      const value = change(structuredClone(this.papers.get(id)?.value));
      this.papers.delete(id);
      this.papers.set(id, { collection, key, value, expiresMs, revision: ++this.revision });
    }
    addCounters(this.counted, counters);
  }

  async prune({ nowMs, tracesBeforeMs, rollupsBeforeMs, maxBytes }: Retention): Promise<Pruned> {
    const limit = Math.min(maxBytes, MAX_BYTES);
    const target = this.bytes > limit ? limit * 0.9 : limit;
    const removed: Trace[] = [];
    for (const [traceId, trace] of this.traces) {
      if (this.bytes <= target && startOf(trace) >= tracesBeforeMs) continue;
      this.traces.delete(traceId);
      this.bytes -= trace.bytes;
      removed.push(trace);
    }
    for (const [key, rollup] of this.totals) {
      const expired =
        (rollup.widthMs === ALL_TIME ? rollup.totals.lastMs : rollup.startMs + rollup.widthMs) <= rollupsBeforeMs;
      const aged = agedRollup(rollup, nowMs);
      if (expired || aged) this.totals.delete(key);
      if (aged && !expired) this.addRollup(aged);
    }
    this.marks = this.marks
      .filter(({ mark }) => mark.atMs >= (mark.type === 'audit' ? rollupsBeforeMs : tracesBeforeMs))
      .slice(-MAX_MARKS);
    for (const [id, { expiresMs = nowMs }] of this.papers) if (expiresMs < nowMs) this.papers.delete(id);
    return { ...sizeOf(removed), done: true };
  }

  async clear(): Promise<void> {
    this.traces.clear();
    this.totals.clear();
    this.marks = [];
    for (const paper of this.papers.values()) Object.assign(paper, { value: undefined, revision: ++this.revision });
    this.counted = emptyCounters();
    this.bytes = 0;
  }

  async findTraces(
    { sinceMs = 0, untilMs = Number.POSITIVE_INFINITY }: TraceHints,
    after?: Position,
  ): Promise<TracePage> {
    const head = after?.[2] ?? this.cursor;
    const all = [...this.traces].flatMap(([traceId, { segments, serials }]) => {
      const positions = segments.flatMap(({ startedAt }, index): Position[] => {
        const serial = serials[index] as number;
        return startedAt >= sinceMs && startedAt <= untilMs && serial <= head
          ? [[Math.round(startedAt * 1000), serial, head]]
          : [];
      });
      const [position] = positions.sort(order);
      return position && (!after || order(after, position) < 0) ? { traceId, position } : [];
    });
    const found = all.sort((a, b) => order(a.position, b.position)).slice(0, PAGE);
    return { found, examined: found.length, next: found[PAGE - 1]?.position };
  }

  async tracesWithCorrelationId(correlationId: string, limit: number): Promise<string[]> {
    return this.newestFirst(({ origin }) => origin?.correlationId === correlationId).slice(0, limit);
  }

  async idsWithPrefix(prefix: string, limit: number): Promise<string[]> {
    const ids = new Set(this.segments().flatMap(({ traceId, origin }) => [traceId, origin?.correlationId ?? traceId]));
    return [...ids].filter((id) => id.startsWith(prefix)).slice(0, limit);
  }

  async changedTraces(cursor = this.cursor): Promise<Changes> {
    const changed = [...this.traces]
      .map(([traceId, { serials }]) => ({ traceId, cursor: serials.at(-1) ?? 0 }))
      .filter((trace) => trace.cursor > (cursor > this.cursor ? 0 : cursor));
    return { changed: changed.sort((a, b) => a.cursor - b.cursor), head: this.cursor };
  }

  async segmentsOf(traceId: string): Promise<{ segments: Segment[]; damaged: number }> {
    return { segments: this.traces.get(traceId)?.segments ?? [], damaged: 0 };
  }

  async rollups(sinceMs: number, untilMs: number, choice: RollupChoice = {}): Promise<Rollup[]> {
    const all = [...this.totals.values()].filter((rollup) => isInPeriod(rollup, sinceMs, untilMs));
    const merger = new RollupMerger(all, sinceMs, untilMs, choice);
    for (const rollup of all) {
      const group = merger.groupOf(rollup.series);
      if (group) merger.add(group, rollup, rollup.totals);
    }
    return merger.rollups;
  }

  async lifetimeTotals(limit?: number): Promise<Rollup[]> {
    const all = [...this.totals.values()].filter(({ widthMs }) => widthMs === ALL_TIME);
    return limit === undefined ? all : all.sort((a, b) => b.totals.lastMs - a.totals.lastMs).slice(0, limit);
  }

  async visitSeries(visit: (series: Series, lastMs: number) => void): Promise<void> {
    for (const { series, totals } of await this.lifetimeTotals()) visit(series, totals.lastMs);
  }

  async findMarks({ sinceMs = 0, untilMs = Number.POSITIVE_INFINITY }: MarkHints, after?: Position): Promise<MarkPage> {
    const head = after?.[2] ?? this.revision;
    const found = this.marks
      .filter(({ mark, serial }) => mark.atMs >= sinceMs && mark.atMs <= untilMs && serial <= head)
      .map(({ mark, serial }) => ({ mark, position: [Math.round(mark.atMs * 1000), serial, head] as Position }))
      .filter(({ position }) => !after || order(after, position) < 0)
      .sort((a, b) => order(a.position, b.position));
    return { found, examined: found.length, next: undefined };
  }

  async documents<Name extends Collection>(collection: Name, afterRevision = 0): Promise<StoredDocument<Name>[]> {
    const papers = [...this.papers.values()].filter(
      (paper) => paper.collection === collection && paper.revision > afterRevision,
    );
    return structuredClone(
      papers.map(({ key, value, revision }) => ({ key, value, revision })),
    ) as StoredDocument<Name>[];
  }

  async counters(): Promise<Counters> {
    return { ...this.counted };
  }

  async summary(): Promise<StoreSummary> {
    const starts = this.segments().map((segment) => segment.startedAt);
    starts.sort((a, b) => a - b);
    const { bytes } = this;
    return {
      ...sizeOf([...this.traces.values()]),
      bytes,
      oldestMs: starts[0],
      newestMs: starts.at(-1),
    };
  }

  async sizeWithin(sinceMs: number, beforeMs: number): Promise<StoreSize> {
    return sizeOf(
      [...this.traces.values()].filter(({ segments }) =>
        segments.some(({ startedAt }) => startedAt >= sinceMs && startedAt < beforeMs),
      ),
    );
  }

  async close(): Promise<void> {}

  private segments(): Segment[] {
    return [...this.traces.values()].flatMap((trace) => trace.segments);
  }

  private newestFirst(matches: (segment: Segment) => boolean): string[] {
    const segments = this.segments().filter(matches).reverse();
    return [...new Set(segments.sort((a, b) => b.startedAt - a.startedAt).map((segment) => segment.traceId))];
  }

  private addRollup(rollup: Rollup): void {
    const key = `${rollup.widthMs} ${rollup.startMs} ${seriesKey(rollup.series)}`;
    const stored = this.totals.get(key) ?? { ...rollup, totals: emptyTotals() };
    addTotals(stored.totals, rollup.totals);
    this.totals.set(key, stored);
  }
}

function order(a: Position, b: Position): number {
  return b[0] - a[0] || b[1] - a[1];
}

function startOf(trace: Trace): number {
  return trace.segments.reduce((start, segment) => Math.min(start, segment.startedAt), Number.POSITIVE_INFINITY);
}

function sizeOf(traces: readonly Trace[]): StoreSize {
  const spans = traces.flatMap((trace) => trace.segments).reduce((sum, { spans }) => sum + newSpanCount(spans), 0);
  return { traces: traces.length, spans };
}
