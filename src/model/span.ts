import type { Anomaly } from './anomaly.ts';
import type { ClueNote } from './clue.ts';
import type { Json, JsonObject } from './json.ts';
import type { Drift } from './shape.ts';

/** From `query` on they are effects; a custom watcher names its own. */
export type SpanKind =
  | 'dispatch'
  | 'listener'
  | 'step'
  | 'request'
  | 'job'
  | 'schedule'
  | 'query'
  | 'http'
  | 'mail'
  | 'redis'
  | 'enqueue'
  | (string & {});

/** A run of the app's own code. It takes a budget. */
export function isRun(kind: SpanKind): boolean {
  return kind === 'listener' || kind === 'step' || kind === 'request' || kind === 'job' || kind === 'schedule';
}

export function isEffect(kind: SpanKind): boolean {
  return kind !== 'dispatch' && kind !== 'metric' && !isRun(kind);
}

/** In the order of their codes in a batch and in the store. */
export const SPAN_STATUSES = ['unfinished', 'ok', 'error', 'skipped'] as const;
/** `cancelled` is stored as `ok` with a flag. */
type SpanStatus = (typeof SPAN_STATUSES)[number] | 'cancelled';

/** A trace keeps this many spans; later ones are only counted. */
export const MAX_SPANS_PER_TRACE = 10_000;
/** Work that starts this long after its parent ended still joins the trace. */
export const LATE_WINDOW_MS = 5000;
/** After this, work starts a new trace that links back. */
export const MAX_TRACE_AGE_MS = 5 * 60_000;

/** What a span is, apart from any one run. Many spans share a label. */
export interface Label {
  kind: SpanKind;
  name: string;
  /** On a listener: the event that called it. */
  event?: string;
  /** The name given to `wrap`. */
  bus?: string;
  /** On an effect: what all its calls share, such as the database. On a library's own dispatch: `library`. */
  attributes?: JsonObject | undefined;
}

/** A library's own dispatch, or a listener of one, which the app can do nothing about. */
export function isChatter({ attributes }: Pick<Label, 'attributes'>): boolean {
  return attributes?.library !== undefined;
}

/** The `library` of the step that holds a recorded function's own effects. */
export const OWN_LIBRARY = 'event-lens';

/** Such a step is not a run of the app's code, so it is not timed, and is counted only if it has failed. */
export function isRecordingStep({ kind, attributes }: Pick<Label, 'kind' | 'attributes'>): boolean {
  return kind === 'step' && attributes?.library === OWN_LIBRARY;
}

/** `sendReceipt on order.placed` for a listener; the name alone for anything else. */
export function titleOf({ name, event }: { name: string; event?: string | undefined }): string {
  return event === undefined ? name : `${name} on ${event}`;
}

export interface SpanError {
  name: string;
  message: string;
  stack?: string;
  code?: string | number;
  cause?: SpanError;
  /** The members of an AggregateError. */
  errors?: SpanError[];
}

/** A point in time on a span. */
export interface Mark {
  type: 'log' | 'audit' | 'error' | 'heartbeat' | 'checkpoint';
  level: string;
  message: string;
  offsetMs: number;
  fields?: Json;
  /** On an audit entry. */
  actor?: string;
  /** On a checkpoint. */
  lap?: Lap;
}

/** What a stopwatch measured up to a checkpoint. */
export interface Lap {
  sinceLastMs: number;
  sinceStartMs: number;
  /** Those that ended since the last checkpoint; null where they could not be seen. */
  queries: number | null;
  queryMs: number | null;
  /** How much the heap grew since the last checkpoint, if that was asked for. */
  memoryBytes?: number;
  slow: boolean;
}

export interface Change {
  path: string;
  before?: Json;
  after?: Json;
}

/** What only some spans have. Everything in it is already redacted. */
export interface SpanDetails {
  error?: SpanError;
  /** Instead of `error`: the `seq` of the span whose error passed through this one. */
  errorOf?: number;
  tags?: JsonObject;
  attributes?: JsonObject;
  entities?: string[];
  /** Their offsets are from the start of the part. */
  marks?: Mark[];
  /** On a span that came as OTLP, and so has ids of its own. */
  id?: string;
  parentId?: string | undefined;
  /** The before and after that `describe` gave. */
  change?: { before?: Json; after?: Json };
  /** `describe` spoke for this dispatch, so nothing is inferred from its payload. */
  described?: true;
  /** What a declared schema found. It goes no further than the writer. */
  violations?: Drift[];
  /** Nor do these: that its error is one for the error groups, and what only the app's thread could see. */
  isGrouped?: true;
  clues?: ClueNote[];
}

/** A span as it is stored: relative to its segment, with its payload still as text. */
export interface SpanRecord {
  /** The span's place in its part, in order of start. */
  seq: number;
  /** -1 on the part's root. */
  parentSeq: number;
  label: Label;
  status: SpanStatus;
  late: boolean;
  /** The span was recorded earlier, and this record brings it up to date. */
  revision: boolean;
  offsetMs: number;
  durationMs: number | null;
  blockingMs: number;
  payload: string | undefined;
  /** On a dispatch that had none, or several, which `payload` is then the array of. */
  arguments?: 'none' | 'several' | undefined;
  details: SpanDetails | undefined;
}

export function mergeDetails(
  earlier: SpanDetails | undefined,
  later: SpanDetails | undefined,
): SpanDetails | undefined {
  if (!earlier || !later) return earlier ?? later;
  const merged = { ...earlier, ...later };
  if (earlier.tags && later.tags) merged.tags = { ...earlier.tags, ...later.tags };
  if (earlier.attributes && later.attributes) merged.attributes = { ...earlier.attributes, ...later.attributes };
  if (earlier.marks && later.marks) merged.marks = [...earlier.marks, ...later.marks];
  if (earlier.clues && later.clues) merged.clues = [...earlier.clues, ...later.clues];
  return merged;
}

/** One record per span, in order of start, from the records of one part in the order they were written. */
export function mergeRecords(records: Iterable<SpanRecord>): SpanRecord[] {
  const bySeq = new Map<number, SpanRecord>();
  for (const record of records) {
    const earlier = bySeq.get(record.seq);
    bySeq.set(record.seq, earlier ? revise(earlier, record) : record);
  }
  return [...bySeq.values()].sort((a, b) => a.seq - b.seq);
}

function revise(earlier: SpanRecord, later: SpanRecord): SpanRecord {
  return {
    ...later,
    revision: earlier.revision,
    payload: earlier.payload,
    arguments: earlier.arguments,
    details: mergeDetails(earlier.details, later.details),
  };
}

/** A span as people and programs read it: the shape that `event-lens trace --json` prints. */
export interface Span {
  traceId: string;
  id: string;
  parentId: string | null;
  kind: SpanKind;
  name: string;
  event?: string;
  service?: string;
  startedAt: string;
  offsetMs: number;
  durationMs: number | null;
  blockingMs: number;
  status: SpanStatus;
  error?: SpanError;
  payload?: Json;
  /** On a dispatch that had not exactly one. */
  arguments?: 'none' | 'several';
  effects: Record<string, number>;
  anomalies: Anomaly[];
  tags?: JsonObject;
  attributes?: JsonObject;
  entities?: string[];
  changes?: Change[];
  marks?: Mark[];
  late?: true;
  /** On a root: the span that set this trace off, too late to be its parent; or the dispatch that it replays. */
  link?: { traceId: string; spanId: string };
  /** On a root: how many of the spans below it were not kept. */
  dropped?: number;
}
