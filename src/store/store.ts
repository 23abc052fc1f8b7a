import type { Collection, DocumentChange, StoredDocument } from '../model/documents.ts';
import { LensError } from '../model/lens-error.ts';
import type { StoredMark } from '../model/mark.ts';
import type { Rollup, Series } from '../model/rollup.ts';
import type { Segment } from '../model/segment.ts';
import type { SpanKind } from '../model/span.ts';
import type { PackedRows } from './packed-rows.ts';

/** Spans that were not stored, by the reason; and marks and readings that were not. */
export const COUNTERS = ['bufferFull', 'traceLimit', 'writeFailed', 'spoolFull', 'sampledOut', 'marks'] as const;
export type Counters = Record<(typeof COUNTERS)[number], number>;

export function emptyCounters(): Counters {
  return { bufferFull: 0, traceLimit: 0, writeFailed: 0, spoolFull: 0, sampledOut: 0, marks: 0 };
}

export function addCounters(into: Counters, more: Partial<Counters>): Counters {
  for (const name of COUNTERS) into[name] += more[name] ?? 0;
  return into;
}

/** The spans that are in neither a trace nor a rollup. */
export function lostSpans({ bufferFull, writeFailed, spoolFull }: Counters): number {
  return bufferFull + writeFailed + spoolFull;
}

/** What one transaction adds. Rollups and counters are added to those already there. */
export interface StoreWrite {
  /** A store that outlives its writer passes over a second write with the same id, for a day. */
  id?: ParcelId | undefined;
  segments: Segment[];
  marks: StoredMark[];
  rollups: Rollup[];
  documents: DocumentChange[];
  counters: Counters;
}

export function emptyWrite(): StoreWrite {
  return { segments: [], marks: [], rollups: [], documents: [], counters: emptyCounters() };
}

/** A sender is one run of one writer, and numbers its parcels from 1. With 0, the parcel is its only one. */
export interface ParcelId {
  sender: string;
  number: number;
}

/** A write that has come from elsewhere, and may come again. Its rollups include those of all time. */
export interface Parcel extends Omit<StoreWrite, 'segments'> {
  rows: PackedRows;
}

/**
 * Narrows a search to the traces with one segment that meets all of these. A store may return more than that, but
 * never fewer: the reports apply the exact filter.
 */
export interface TraceHints {
  /** When the segment's part began. A store applies these two exactly. */
  sinceMs?: number | undefined;
  untilMs?: number | undefined;
  label?: { kind: SpanKind; pattern: string } | undefined;
  service?: string | undefined;
  /** ASCII letters and digits that its payloads or details contain, in any case. */
  word?: string | undefined;
  errors?: boolean | undefined;
  anomaly?: string | undefined;
}

/** A place in a search: a segment's start and serial number, and the last serial number when the search began. */
export type Position = [startedUs: number, serial: number, head: number];

/** One bounded step of a search. */
export interface TracePage {
  /** Newest first. */
  found: { traceId: string; position: Position }[];
  /** How many segments were looked at. */
  examined: number;
  /** Where the next step begins; undefined at the end. */
  next: Position | undefined;
}

/** As `TraceHints`, for marks. */
export interface MarkHints extends Pick<TraceHints, 'sinceMs' | 'untilMs' | 'word'> {
  type?: string | undefined;
}

export interface MarkPage extends Omit<TracePage, 'found'> {
  found: { mark: StoredMark; position: Position }[];
}

/** Which series to read, and how to add their rollups up. Those of spans, unless `metrics` is set. */
export interface RollupChoice {
  metrics?: boolean | undefined;
  kind?: SpanKind | undefined;
  names?: readonly string[] | undefined;
  service?: string | undefined;
  release?: string | undefined;
  capture?: string | undefined;
  /**
   * Adds up each series, over all its releases, into steps of this width; with `Infinity`, into one. `widthMs` is then
   * the width of the widest rollup in the period. Without it, each stored rollup is returned, which may be millions.
   */
  stepMs?: number | undefined;
  /** With `stepMs`: adds up all the series of one kind. Only `count` and `errors` are sure to be filled in. */
  countsByKind?: boolean | undefined;
}

/** What was written after a cursor. */
export interface Changes {
  /** Oldest first, each with the cursor that comes after it. There may be more after the last. */
  changed: { traceId: string; cursor: number }[];
  /** The cursor for now. */
  head: number;
}

export interface StoreSize {
  traces: number;
  spans: number;
}

export interface StoreSummary extends StoreSize {
  bytes: number;
  oldestMs: number | undefined;
  newestMs: number | undefined;
  /** It is too large to count, and `traces` and `spans` are from a sample. */
  isEstimate?: true;
}

export interface Retention {
  nowMs: number;
  /** Marks go with the traces, and audit entries with the rollups. */
  tracesBeforeMs: number;
  rollupsBeforeMs: number;
  maxBytes: number;
  /** Nobody waits for it. A store may then leave it to another process, keep traces up to a day longer, and not count. */
  isRoutine?: boolean;
  /** The app may be about to exit, so no step that can take a second is begun. */
  isBrief?: boolean;
}

export interface Pruned extends StoreSize {
  /** Nothing is left to do. */
  done: boolean;
}

/** All that the writer and the reports know of a store. One suite in `test/store` holds every store to it. */
export interface Store {
  /** All or nothing. Throws `StoreBusyError` if it is worth trying again. */
  write(write: StoreWrite): Promise<void>;
  /** As `write`, but it passes over each parcel that it has had before. Returns the others. */
  receive(parcels: readonly Parcel[]): Promise<Parcel[]>;
  /** Does one small step of removing whole traces and merging old rollups. */
  prune(retention: Retention): Promise<Pruned>;
  clear(): Promise<void>;

  /** Over all its steps a search has each trace once, and nothing that was written after its first step. */
  findTraces(hints: TraceHints, after?: Position): Promise<TracePage>;
  /** The traces with exactly this correlation id, newest first. */
  tracesWithCorrelationId(correlationId: string, limit: number): Promise<string[]>;
  /** Trace ids and correlation ids that begin with `prefix`. */
  idsWithPrefix(prefix: string, limit: number): Promise<string[]>;
  /** Without a cursor nothing has changed. One from a store that was here before this one counts as 0. */
  changedTraces(cursor: number | undefined): Promise<Changes>;
  /**
   * In the order written. A segment that cannot be read is left out, and counted in `damaged`. Calls that are made
   * together share a round trip.
   */
  segmentsOf(traceId: string): Promise<{ segments: Segment[]; damaged: number }>;
  /** The rollups whose time ends after `sinceMs` and no later than `untilMs`. */
  rollups(sinceMs: number, untilMs: number, choice?: RollupChoice): Promise<Rollup[]>;
  /**
   * The totals of each series over all time, which pruning does not lessen until the series has no rollup left. With a
   * limit, only that many are returned: those that ran last.
   */
  lifetimeTotals(limit?: number): Promise<Rollup[]>;
  /** Calls `visit` for each series, with the time at which it last ran. */
  visitSeries(visit: (series: Series, lastMs: number) => void): Promise<void>;
  /** Newest first. */
  findMarks(hints: MarkHints, after?: Position): Promise<MarkPage>;
  /** Those changed after that revision, removed ones included, in order of change. */
  documents<Name extends Collection>(collection: Name, afterRevision?: number): Promise<StoredDocument<Name>[]>;
  counters(): Promise<Counters>;
  /** It counts, so it takes longer as the store grows. */
  summary(): Promise<StoreSummary>;
  /** The traces with a part that began from the one time on and before the other. */
  sizeWithin(sinceMs: number, beforeMs: number): Promise<StoreSize>;
  close(): Promise<void>;
}

/** Makes one call to a store, for code that is not to know when it may. */
export type UseStore = <T>(call: (store: Store) => Promise<T>) => Promise<T>;

/** Another process holds the lock. */
export class StoreBusyError extends LensError {}

/** There is no store at the place that was named. */
export class StoreMissingError extends LensError {}

/** What was to be stored is at fault, so no further attempt will work. */
export class UnfitError extends LensError {}
