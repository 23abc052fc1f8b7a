import { getHeapStatistics } from 'node:v8';
import * as wire from '../model/batch.ts';
import { clearTimeout, now, setTimeout, syncWithWallClock, toEpochMs } from '../model/clock.ts';
import type { Announcement } from '../model/documents.ts';
import { type Label, MAX_SPANS_PER_TRACE, type SpanDetails } from '../model/span.ts';
import { withSecret } from '../payload/known-secrets.ts';
import { MAX_SNAPSHOT_BYTES, type Snapshotter } from '../payload/snapshot.ts';
import type { LiveLabel, LiveSpan } from './live-span.ts';
import { observers } from './observers.ts';
import type { Part } from './part.ts';
import { SLAB_RECORDS, SLAB_TEXT_BYTES, Slabs } from './slab.ts';

export const NO_PAYLOAD = Symbol('no payload');

const MB = 1024 * 1024;
/** With this much waiting to be stored, new traces are dropped. */
const BACKLOG_BYTES = 48 * MB;
/** Traces that have begun may go on a little longer, so that a full buffer rarely leaves half a trace. */
const HARD_BACKLOG_BYTES = BACKLOG_BYTES + 8 * MB;
const MAX_PART_BYTES = 16 * MB;
const HAND_OVER_MS = 50;

const { INTS, TIMES, ENDED, REVISION, FLAGS, OFFSET, DURATION, BLOCKING } = wire;

/** What a batch carries besides spans. */
class Loose implements Pick<wire.Batch, 'marks' | 'readings' | 'droppedMarks'> {
  marks: string[] = [];
  readings: number[] = [];
  droppedMarks = 0;

  get size(): number {
    return this.marks.length + this.readings.length + this.droppedMarks;
  }
}

/**
 * Collects span records and hands them to the sink in batches. A span takes its slot when it begins and fills in the
 * rest when it ends; if the batch has left by then, it adds a revision to the current one. So an unfinished span is
 * on record too, and the usual short span costs one record.
 */
export class BatchBuffer {
  isEnding = false;
  private readonly sink: wire.BatchSink;
  private readonly snapshotter: Snapshotter;
  private readonly onDue: () => void;
  private readonly slabs = new Slabs();
  private slab = this.slabs.next();
  private id = 1;
  private count = 0;
  private measured = 0;
  private textEnd = 0;
  /** The bytes held outside the typed arrays. */
  private stringBytes = 0;
  private dropped = 0;
  private labels: Label[] = [];
  private parts: Part[] = [];
  private notes: wire.Batch['notes'] = [];
  private announcements: Announcement[] = [];
  private readonly loose = new Loose();
  private timer: NodeJS.Timeout | undefined;
  private dueAt = 0;

  /** `onDue` is called when something has waited long enough, and should call `handOver`. */
  constructor(sink: wire.BatchSink, snapshotter: Snapshotter, onDue: () => void) {
    this.sink = sink;
    this.snapshotter = snapshotter;
    this.onDue = onDue;
  }

  /** Whether the next batch has spans in it. */
  get hasSpans(): boolean {
    return this.parts.length > 0;
  }

  /** Call before `add`, and before reading the clock for it. */
  makeRoom(): void {
    const isFull = Math.max(this.count, this.parts.length, this.measured + 1) >= SLAB_RECORDS;
    if (isFull || this.textEnd + this.stringBytes >= SLAB_TEXT_BYTES) this.handOver();
    if (this.timer === undefined) {
      syncWithWallClock();
      this.dueAt = now() + HAND_OVER_MS;
      this.timer = setTimeout(this.onDue, HAND_OVER_MS).unref();
    }
  }

  /** Records that a span began, or counts it as dropped. Returns whether its payload was copied. */
  add(span: LiveSpan, payload: unknown): boolean {
    const { part } = span;
    const isRoot = span.parentSeq < 0;
    if (part.dropped || this.sink.backlogBytes() > (isRoot ? BACKLOG_BYTES : HARD_BACKLOG_BYTES)) {
      if (isRoot) part.dropped = true;
      this.dropped++;
      return false;
    }
    const copied = payload !== NO_PAYLOAD && span.seq < MAX_SPANS_PER_TRACE;
    let { textEnd } = this;
    if (copied) {
      const value = part.bytes < MAX_PART_BYTES ? payload : '[cut: the trace is over 16 MB]';
      textEnd = this.snapshotter.write(value, this.slab.text, textEnd, part.secrets);
      const { hidden } = this.snapshotter;
      if (hidden) part.secrets = part.secrets ? withSecret(part.secrets, hidden) : hidden;
      if (part.hide) textEnd = this.rewrite(part.hide(this.slab.text.toString('utf8', this.textEnd, textEnd)));
      part.bytes += textEnd - this.textEnd;
    }
    this.append(span, span.flags, textEnd);
    return copied;
  }

  /**
   * Records a synchronous query that has succeeded under an open span, with no span object: a look-up in SQLite takes
   * about a microsecond, and the objects would cost as much again.
   */
  addQuery(label: LiveLabel, parent: LiveSpan, start: number, end: number, rows: number, fingerprint: number): void {
    const { part, run } = parent;
    this.makeRoom();
    const seq = part.begun++;
    if (part.dropped || this.sink.backlogBytes() > HARD_BACKLOG_BYTES) {
      this.dropped++;
      return;
    }
    const { ints, times, measures } = this.slab;
    const slot = this.count;
    const at = slot * INTS;
    ints[at + wire.PART] = this.indexOfPart(part);
    ints[at + wire.SEQ] = seq;
    ints[at + wire.PARENT_SEQ] = parent.seq;
    ints[at + wire.LABEL] = this.indexOfLabel(label);
    ints[at + wire.CAUSE] = run ? this.indexOfLabel(run.label) : -1;
    ints[at + wire.CAUSE_SEQ] = run ? run.seq : -1;
    ints[at + wire.LATE_SEQ] = parent.lateSeq;
    ints[at + FLAGS] = wire.OK | ENDED;
    ints[at + wire.TEXT_END] = this.textEnd;
    times[slot * TIMES + OFFSET] = start - part.start;
    times[slot * TIMES + DURATION] = times[slot * TIMES + BLOCKING] = end - start;
    measures[this.measured * 3] = slot;
    measures[this.measured * 3 + 1] = wire.MEASURES.rows;
    measures[this.measured++ * 3 + 2] = rows;
    measures[this.measured * 3] = slot;
    measures[this.measured * 3 + 1] = wire.MEASURES.fingerprint;
    measures[this.measured++ * 3 + 2] = fingerprint;
    this.count++;
  }

  /** Brings a span's record up to date. `ended` is true once per span. */
  update(span: LiveSpan, ended: boolean): void {
    if (span.batch === 0) {
      // The part's counts still have to reach the writer, which is waiting for it to close.
      if (!span.part.dropped && this.sink.backlogBytes() < Number.POSITIVE_INFINITY) {
        this.makeRoom();
        this.indexOfPart(span.part);
      }
      return;
    }
    if (span.batch !== this.id) {
      this.makeRoom();
      this.append(span, REVISION, this.textEnd);
    }
    const { ints, times } = this.slab;
    // A request learns its route after it has begun.
    if (span.parentSeq < 0) ints[span.slot * INTS + wire.LABEL] = this.indexOfLabel(span.label);
    const flagsAt = span.slot * INTS + FLAGS;
    const kept = (ints[flagsAt] as number) & (REVISION | ENDED);
    ints[flagsAt] = kept | (span.open && !ended ? span.flags & ~wire.STATUS_MASK : span.flags) | (ended ? ENDED : 0);
    times[span.slot * TIMES + DURATION] = span.end - span.start;
    times[span.slot * TIMES + BLOCKING] = span.blockingMs;
  }

  /** Whether details for this span would be kept, so that nobody copies an error only to have it thrown away. */
  takesNotes(span: LiveSpan): boolean {
    const hasRoom = span.part.bytes < 2 * MAX_PART_BYTES && this.sink.backlogBytes() <= HARD_BACKLOG_BYTES;
    return hasRoom && span.batch !== 0 && span.seq < MAX_SPANS_PER_TRACE;
  }

  /** The details may be JSON already. */
  note(span: LiveSpan, details: SpanDetails | string): void {
    if (!this.takesNotes(span)) return;
    const text = typeof details === 'string' ? details : JSON.stringify(details);
    const json = span.part.hide?.(text) ?? text;
    this.makeRoom();
    this.update(span, false);
    this.notes.push([span.slot, json]);
    this.stringBytes += json.length + 32;
    span.part.bytes += json.length;
  }

  measure(span: LiveSpan, measure: wire.Measure, value: number): void {
    if (span.batch === 0 || span.seq >= MAX_SPANS_PER_TRACE) return;
    this.makeRoom();
    if (span.batch !== this.id) this.update(span, false);
    const { measures } = this.slab;
    const at = this.measured++ * 3;
    measures[at] = span.slot;
    measures[at + 1] = measure;
    measures[at + 2] = value;
  }

  announce(announcement: Announcement): void {
    this.makeRoom();
    this.announcements.push(announcement);
  }

  /** A mark that stands by itself, as JSON. One that `mustStay` gets the room that traces under way have. */
  addMark(json: string, mustStay: boolean): void {
    this.makeRoom();
    if (this.sink.backlogBytes() > (mustStay ? HARD_BACKLOG_BYTES + MB : BACKLOG_BYTES)) this.loose.droppedMarks++;
    else {
      this.loose.marks.push(json);
      this.stringBytes += json.length + 32;
    }
  }

  addReading(label: LiveLabel, value: number): void {
    this.makeRoom();
    if (this.sink.backlogBytes() > BACKLOG_BYTES) this.loose.droppedMarks++;
    else {
      this.loose.readings.push(this.indexOfLabel(label), value);
      this.stringBytes += 32;
    }
  }

  handOver(evenIfEmpty = false): void {
    let { slab } = this;
    if (
      this.parts.length + this.announcements.length + this.dropped + this.loose.size > 0 ||
      (evenIfEmpty && this.id > 1)
    ) {
      const batch = this.pack();
      if (batch.lease) slab = this.slabs.next(slab);
      else if (this.sink.backlogBytes() === 0) this.slabs.keepOnly(slab);
      this.slab.lease[0] = batch.lease ? 1 : 0;
      for (const observer of observers) observer.handed?.(batch);
      this.sink.send(batch);
      this.id++;
    }
    // Plain assignments only: if the stack overflowed here, the batch would be sent twice.
    this.slab = slab;
    this.announcements = [];
    this.loose.marks = [];
    this.loose.readings = [];
    this.loose.droppedMarks = 0;
    this.count = this.measured = this.textEnd = this.stringBytes = this.dropped = 0;
    this.labels = [];
    this.parts = [];
    this.notes = [];
    const { timer } = this;
    this.timer = undefined;
    clearTimeout(timer);
  }

  /** Puts this in the place of the snapshot that has just been written, and returns where it ends. */
  private rewrite(json: string): number {
    const fits = Buffer.byteLength(json) <= MAX_SNAPSHOT_BYTES;
    return this.textEnd + this.slab.text.write(fits ? json : '"[cut: too long]"', this.textEnd);
  }

  private append(span: LiveSpan, flags: number, textEnd: number): void {
    const { count } = this;
    const { ints, times } = this.slab;
    const at = count * INTS;
    ints[at + wire.PART] = this.indexOfPart(span.part);
    ints[at + wire.SEQ] = span.seq;
    ints[at + wire.PARENT_SEQ] = span.parentSeq;
    ints[at + wire.LABEL] = this.indexOfLabel(span.label);
    const isDispatch = span.label.kind === 'dispatch';
    const cause = span.run === span || span.label.kind === 'step' ? undefined : span.run;
    ints[at + wire.CAUSE] = cause ? this.indexOfLabel(cause.label) : -1;
    ints[at + wire.CAUSE_SEQ] = cause ? cause.seq : -1;
    ints[at + wire.PARENT_LABEL] = isDispatch && span.parent ? this.indexOfLabel(span.parent.label) : -1;
    ints[at + wire.LATE_SEQ] = span.lateSeq;
    ints[at + FLAGS] = flags;
    ints[at + wire.TEXT_END] = textEnd;
    times[count * TIMES + OFFSET] = span.start - span.part.start;
    times[count * TIMES + BLOCKING] = 0;
    this.textEnd = textEnd;
    this.count = count + 1;
    span.batch = this.id;
    span.slot = count;
  }

  private indexOfPart(part: Part): number {
    if (part.batch !== this.id) {
      part.index = this.parts.push(part) - 1;
      part.batch = this.id;
    }
    return part.index;
  }

  private indexOfLabel(live: LiveLabel): number {
    if (live.batch !== this.id) {
      live.index = this.labels.push(live.label) - 1;
      live.batch = this.id;
      this.stringBytes += live.label.name.length + (live.label.event?.length ?? 0) + 64;
    }
    return live.index;
  }

  private pack(): wire.Batch {
    const { slab } = this;
    const { count, measured, textEnd } = this;
    const origins = slab.writeParts(this.parts);
    const stringBytes = origins.reduce((sum, [, json]) => sum + json.length + 32, this.stringBytes);
    return {
      ...slab.contents({ count, parts: this.parts.length, measured, textEnd }, stringBytes),
      labels: this.labels,
      notes: this.notes,
      origins,
      announcements: this.announcements,
      marks: this.loose.marks,
      readings: this.loose.readings,
      droppedMarks: this.loose.droppedMarks,
      lateMs: this.timer ? Math.max(0, now() - this.dueAt) : 0,
      heapBytes: getHeapStatistics().used_heap_size,
      sentAt: now(),
      sentAtEpoch: toEpochMs(now()),
      isLast: this.isEnding,
      dropped: this.dropped,
    };
  }
}
