import type { Announcement } from './documents.ts';
import type { Label } from './span.ts';

/**
 * What the app's thread hands to the writer. Numbers travel in typed arrays and payloads as UTF-8, so that a
 * hand-over clones almost nothing. A batch refers to nothing outside itself.
 */
export interface Batch {
  /** `INTS` per span record. */
  ints: Int32Array;
  /** `TIMES` per span record, in milliseconds. */
  times: Float64Array;
  /** `PART_FIELDS` per part. */
  parts: Float64Array;
  /** Numeric attributes, three numbers each: the index of a record, a `Measure`, and the value. */
  measures: Float64Array;
  /** The payloads as JSON, one after another. */
  text: Uint8Array;
  /** Present if those five are views of memory that the recorder wants back. */
  lease: Int32Array | undefined;
  labels: Label[];
  /** The index of a record, and `SpanDetails` for it as JSON. */
  notes: [record: number, json: string][];
  /** The index of a part, and its `Origin` as JSON. */
  origins: [part: number, json: string][];
  announcements: Announcement[];
  /** Marks that stand by themselves, each a `LooseMark` as JSON. */
  marks: string[];
  /** The values of the app's own metrics, two numbers each: the index of a label, and the value. */
  readings: number[];
  /** How long past its time the hand-over came, which is how long the event loop was held up; and the heap in use. */
  lateMs: number;
  heapBytes: number;
  /** When it left: on the app's monotonic clock, and in milliseconds since the epoch. */
  sentAt: number;
  sentAtEpoch: number;
  /** The lens is closing or the process is ending, so what still runs will not be seen to end. */
  isLast: boolean;
  /** Spans that found the buffer full since the last batch. */
  dropped: number;
  /** The same for marks and readings. */
  droppedMarks: number;
  /** What this batch counts against the buffer's limit. */
  bytes: number;
}

/** Gives a batch's memory back to the recorder. The batch must not be read afterwards. */
export function releaseBatch({ lease }: Batch): void {
  if (lease) Atomics.store(lease, 0, 0);
}

/** How many spans begin in a batch. */
export function spanCountOf({ ints }: Batch): number {
  let count = 0;
  for (let at = FLAGS; at < ints.length; at += INTS) if (((ints[at] as number) & REVISION) === 0) count++;
  return count;
}

/** How many marks and readings a batch has, or says were dropped. */
export function markCountOf({ marks, readings, droppedMarks }: Batch): number {
  return marks.length + readings.length / 2 + droppedMarks;
}

export function isEmptyBatch(batch: Batch): boolean {
  return batch.parts.length + batch.dropped + markCountOf(batch) === 0;
}

/** The same batch with only its times and announcements. */
export function emptied(batch: Batch): Batch {
  const none = new Float64Array();
  return {
    ...batch,
    ...{ ints: new Int32Array(), times: none, parts: none, measures: none, text: new Uint8Array(), lease: undefined },
    ...{ labels: [], notes: [], origins: [], marks: [], readings: [], dropped: 0, droppedMarks: 0, bytes: 0 },
  };
}

export const PART = 0;
export const SEQ = 1;
export const PARENT_SEQ = 2;
export const LABEL = 3;
/** On a dispatch or effect: the label and `seq` of the listener or root that it ran under; -1 for none. */
export const CAUSE = 4;
export const CAUSE_SEQ = 9;
/** On a dispatch: the label of its parent, or -1; and the `seq` of the nearest late span at or above it, or 0. */
export const PARENT_LABEL = 5;
export const LATE_SEQ = 6;
export const FLAGS = 7;
/** Where the record's payload ends in `text`. It begins where the previous record's ends. */
export const TEXT_END = 8;
export const INTS = 10;

export const OFFSET = 0;
export const DURATION = 1;
export const BLOCKING = 2;
export const TIMES = 3;

/** The lowest two bits of the flags index `SPAN_STATUSES`. */
export const STATUS_MASK = 0b11;
export const OK = 1;
export const ERROR = 2;
export const SKIPPED = 3;
/** The span began in an earlier batch. */
export const REVISION = 1 << 2;
/** The span ended in this batch, so this is the record to count. */
export const ENDED = 1 << 3;
export const LATE = 1 << 4;
/** The payload is the array of several arguments. */
export const ARGUMENTS = 1 << 5;
/** There was no argument at all, as against a payload that was not kept. */
export const NO_ARGUMENTS = 1 << 6;
export const CANCELLED = 1 << 7;

export const MEASURES = {
  rows: 0,
  status: 1,
  hit: 2,
  poolWaitMs: 3,
  poolInUse: 4,
  poolSize: 5,
  recipients: 6,
  accepted: 7,
  rejected: 8,
  /** Of a query's text and values. It is no attribute, and goes no further than the writer. */
  fingerprint: 9,
} as const;
export type Measure = (typeof MEASURES)[keyof typeof MEASURES];

/** A number that is unique to the part within its process. */
export const KEY = 0;
export const STARTED_AT = 1;
/** Four words; see `IdSeed`. */
export const RANDOM = 2;
/** 1, 0 or `WITHDRAWN`. */
export const SAMPLED = 6;
export const WITHDRAWN = -1;
export const BEGUN = 7;
export const OPEN = 8;
/** `STARTED_AT` on the monotonic clock, which a sleeping laptop does not move. */
export const START = 9;
export const PART_FIELDS = 10;

/** Where batches go. The recorder knows no more of the writer than this. */
export interface BatchSink {
  send(batch: Batch): void;
  /** The bytes of the batches that were sent and are not yet stored. */
  backlogBytes(): number;
}
