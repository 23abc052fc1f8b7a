import { compileMute } from '../detectors/mute.ts';
import { outlineHash } from '../detectors/outline-hash.ts';
import { isAfterRun, type QueryRun } from '../detectors/repeated-query.ts';
import { Budgets } from '../detectors/sla.ts';
import type { Commit } from '../fleet/parcel.ts';
import * as wire from '../model/batch.ts';
import { CAPTURE_TAG } from '../model/capture.ts';
import { addRun, addUnfinishedRun, type Totals, tallyOf } from '../model/rollup.ts';
import { newSpanCount, type Origin } from '../model/segment.ts';
import { isChatter, isRecordingStep, type Label, mergeDetails, SPAN_STATUSES, type SpanRecord } from '../model/span.ts';
import { emptyCounters } from '../store/store.ts';
import { Aggregator } from './aggregator.ts';
import { Assembler } from './assembler.ts';
import { CheckIns } from './check-ins.ts';
import { detailsOf, fingerprintsOf } from './details.ts';
import { ErrorBook } from './error-book.ts';
import { Feed } from './feed.ts';
import { HeldPart, type RunningSpan } from './held-part.ts';
import { Incidents } from './incidents.ts';
import { Inspector } from './inspector.ts';
import { MarkBook } from './mark-book.ts';
import { countIfDuplicate, countQueryFacts, countRepeat } from './query-book.ts';
import { Roster } from './roster.ts';
import type { WriterSettings } from './settings.ts';
import { ShapeBook } from './shape-book.ts';

const MAX_LABELS = 10_000;
/** Each write of a rollup reads and rewrites its row, so they go less often than traces. */
const ROLLUP_EVERY_MS = 1000;

/** Turns batches into commits. It does no I/O and sets no timer. */
export class Pipeline {
  readonly shapes: ShapeBook;
  readonly feed = new Feed();
  /** The latest batch was the app's last. */
  isEnding = false;
  /** The spans that have turned out to be the lens's own doing, and are neither stored nor counted. */
  withdrawnSpans = 0;
  private readonly errors: ErrorBook;
  private readonly checkIns: CheckIns;
  private readonly incidents = new Incidents();
  private readonly journal: MarkBook;
  private readonly counters = emptyCounters();
  private readonly assembler: Assembler;
  private readonly aggregator: Aggregator;
  private readonly inspector: Inspector;
  private readonly roster: Roster;
  private readonly abandoned = new WeakSet<RunningSpan>();
  private readonly labels = new Map<string, Label>();
  private readonly clock: () => number;
  /** From `clock` to the app's time as of the latest batch, which under a backlog is well in the past. */
  private toAppTime = 0;
  private latestSentAt = 0;
  private toEpoch = 0;
  private rollupsTakenAt = Number.NEGATIVE_INFINITY;

  constructor(settings: WriterSettings, clock: () => number) {
    this.assembler = new Assembler(settings.source, settings.slowMs, this.counters);
    const budgets = new Budgets(settings.sla);
    this.aggregator = new Aggregator(settings.source, budgets);
    const isMuted = compileMute(settings.mute);
    this.inspector = new Inspector(settings, budgets, isMuted);
    this.shapes = new ShapeBook(settings, isMuted, {
      add: (part, finding) => part.note(finding),
      withdraw: (part, finding) => this.assembler.withdraw(part, finding),
    });
    this.roster = new Roster(settings);
    this.errors = new ErrorBook(settings);
    this.checkIns = new CheckIns(settings);
    this.journal = new MarkBook(settings, this.errors);
    this.clock = clock;
  }

  /** Whether a later `drain` may have work to do even if no batch comes. */
  get isHolding(): boolean {
    return this.assembler.isHolding || !this.aggregator.isEmpty;
  }

  /** Whether anything would be lost if there were no later `drain`. */
  get hasUnstored(): boolean {
    return this.assembler.hasUnstored || !this.aggregator.isEmpty;
  }

  /** With `only`, the parts that have other keys are passed over. */
  accept(batch: wire.Batch, only?: ReadonlySet<number>): void {
    const { ints, times, sentAt } = batch;
    this.toAppTime = sentAt - this.clock();
    this.isEnding = batch.isLast;
    this.latestSentAt = sentAt;
    this.toEpoch = batch.sentAtEpoch - sentAt;
    this.counters.bufferFull += batch.dropped;
    this.counters.marks += batch.droppedMarks;
    for (const one of batch.announcements) {
      if ('subscription' in one) this.feed.subscribe(one.subscription, one.filter);
      else this.roster.add(one);
    }
    const labels = batch.labels.map((label) => this.intern(label));
    for (let at = 0; at < batch.readings.length; at += 2)
      this.aggregator.addReading(
        labels[batch.readings[at] as number] as Label,
        batch.readings[at + 1] as number,
        batch.sentAtEpoch,
      );
    const labelAt = (at: number): Label | undefined =>
      (ints[at] as number) < 0 ? undefined : labels[ints[at] as number];
    const parts = this.partsOf(batch);
    if (only) for (const part of parts) part.isWithdrawn ||= !only.has(part.key);
    const [details, fingerprints] = [detailsOf(batch), fingerprintsOf(batch)];
    const text = Buffer.from(batch.text.buffer, batch.text.byteOffset, batch.text.length);
    let textEnd = 0;
    for (let index = 0; index * wire.INTS < ints.length; index++) {
      const at = index * wire.INTS;
      const flags = ints[at + wire.FLAGS] as number;
      const textStart = textEnd;
      textEnd = ints[at + wire.TEXT_END] as number;
      const part = parts[ints[at + wire.PART] as number] as HeldPart;
      const coded = SPAN_STATUSES[flags & wire.STATUS_MASK] ?? 'unfinished';
      const status = flags & wire.CANCELLED && coded !== 'unfinished' ? 'cancelled' : coded;
      const span: SpanRecord = {
        seq: ints[at + wire.SEQ] as number,
        parentSeq: ints[at + wire.PARENT_SEQ] as number,
        label: labels[ints[at + wire.LABEL] as number] as Label,
        status,
        late: (flags & wire.LATE) !== 0,
        revision: (flags & wire.REVISION) !== 0,
        offsetMs: times[index * wire.TIMES + wire.OFFSET] as number,
        durationMs: status === 'unfinished' ? null : (times[index * wire.TIMES + wire.DURATION] as number),
        blockingMs: times[index * wire.TIMES + wire.BLOCKING] as number,
        payload: textEnd > textStart ? text.toString('utf8', textStart, textEnd) : undefined,
        arguments: flags & wire.ARGUMENTS ? 'several' : flags & wire.NO_ARGUMENTS ? 'none' : undefined,
        details: details?.get(index),
      };
      if (part.isWithdrawn) {
        if (!span.revision) this.withdrawnSpans++;
        continue;
      }
      if (span.seq === 0 && part.origin?.capture !== undefined)
        span.details = mergeDetails({ tags: { [CAPTURE_TAG]: part.origin.capture } }, span.details);
      this.assembler.add(part, span, sentAt);
      if (span.details) this.journal.see(part, span);
      if (span.label.kind === 'schedule') this.checkIns.add(part, span);
      if (span.details?.clues) {
        const { clues, ...rest } = span.details;
        span.details = Object.keys(rest).length > 0 ? rest : undefined;
        this.inspector.noticed(part, span, clues);
      }
      if (span.label.kind === 'dispatch' && !isChatter(span.label)) {
        const parent = labelAt(at + wire.PARENT_LABEL);
        this.inspectDispatch(
          part,
          span,
          parent,
          ints[at + wire.LATE_SEQ] as number,
          outlineHash(text, textStart, textEnd),
        );
      }
      const hasEnded = (flags & wire.ENDED) !== 0 && status !== 'skipped';
      const cause = labelAt(at + wire.CAUSE);
      if (span.label.kind === 'query') {
        const [seq, lateSeq] = [ints[at + wire.CAUSE_SEQ] as number, ints[at + wire.LATE_SEQ] as number];
        this.inspectQuery(part, span, cause, { name: cause?.name ?? '', seq, lateSeq }, hasEnded, fingerprints[index]);
      }
      if (hasEnded) this.countRun(part, span, cause);
      if (span.details || part.user) this.tally(part, span, cause);
    }
    for (const part of parts) {
      if (part.isWithdrawn) {
        this.withdrawnSpans += newSpanCount(part.pending);
        this.assembler.discard(part);
        continue;
      }
      this.inspector.conclude(part);
      this.assembler.putBack(part, sentAt);
    }
    this.assembler.relieve();
    for (const json of batch.marks) this.journal.add(JSON.parse(json));
  }

  /** Counts a batch as lost, when there is no time or room to store it. */
  discard(batch: wire.Batch): void {
    this.counters.marks += wire.markCountOf(batch);
    this.counters.bufferFull += batch.dropped;
    this.counters.writeFailed += wire.spanCountOf(batch);
    this.accept(wire.emptied(batch));
  }

  /** For a reader that wants the rollups alone. */
  forgetTraces(): void {
    this.journal.takeMarks(this.assembler.takeSegments(this.clock() + this.toAppTime, false));
  }

  /** What is ready to be stored. With `all`, that is everything so far. */
  drain(all: boolean): Commit {
    const now = this.clock();
    if (all) this.judgeRunning();
    const segments = this.assembler.takeSegments(now + this.toAppTime, all);
    const rollups = all || now - this.rollupsTakenAt >= ROLLUP_EVERY_MS ? this.aggregator.takeRollups() : [];
    if (rollups.length > 0) this.rollupsTakenAt = now;
    const counters = { ...this.counters };
    Object.assign(this.counters, emptyCounters());
    const notes = [
      ...this.shapes.takeNotes(),
      ...this.errors.takeNotes(),
      ...this.checkIns.takeNotes(),
      ...this.roster.takeNotes(now + this.toAppTime + this.toEpoch, rollups.length > 0),
    ];
    return {
      segments,
      marks: this.journal.takeMarks(segments),
      rollups,
      counters,
      notes,
      incidents: this.incidents.in(segments),
    };
  }

  private inspectDispatch(
    part: HeldPart,
    span: SpanRecord,
    parent: Label | undefined,
    lateSeq: number,
    outline: number,
  ): void {
    const { label, seq, parentSeq, offsetMs, payload, details } = span;
    if (!span.revision)
      this.inspector.dispatched(part, { event: label.name, seq, offsetMs, parent, parentSeq, lateSeq });
    if (payload !== undefined) this.shapes.payload(part, span, payload, outline);
    if (details?.violations) {
      this.shapes.violations(part, span, details.violations);
      details.violations = undefined;
    }
  }

  private inspectQuery(
    part: HeldPart,
    span: SpanRecord,
    cause: Label | undefined,
    run: QueryRun,
    hasEnded: boolean,
    fingerprint = 0,
  ): void {
    const totals = this.totalsOf(part, span, cause);
    if (span.details) countQueryFacts(totals, span);
    if (fingerprint && !(cause && isAfterRun(run))) countIfDuplicate(totals, part, span, fingerprint);
    if (cause) countRepeat(totals, part, this.inspector.queried(part, span, run, hasEnded));
  }

  private totalsOf(part: HeldPart, { label, offsetMs, durationMs }: SpanRecord, cause: Label | undefined): Totals {
    return this.aggregator
      .of(part.origin?.capture)
      .totalsOf(label, cause, part.startedAt + offsetMs + (durationMs ?? 0));
  }

  private countRun(part: HeldPart, span: SpanRecord, cause: Label | undefined): void {
    const ms = span.durationMs ?? 0;
    const endedMs = part.startedAt + span.offsetMs + ms;
    if (isRecordingStep(span.label) && span.status !== 'error') return;
    if (this.inspector.isTimed(span.label)) this.inspector.timed(part, span, ms, false);
    addRun(this.totalsOf(part, span, cause), span, endedMs, part.keptId);
  }

  private tally(part: HeldPart, span: SpanRecord, cause: Label | undefined): void {
    const { label, details, durationMs } = span;
    const totals = (): Totals => this.totalsOf(part, span, cause);
    // What is thrown and is no object cannot be known again, so the dispatch that it leaves has a copy.
    const error = details?.error;
    if (error && (label.kind !== 'dispatch' || error.stack !== undefined)) tallyOf(totals(), 'errors').add(error.name);
    const user = details?.tags?.user;
    if (part.user === undefined && (typeof user === 'string' || typeof user === 'number'))
      part.user = `${user}`.slice(0, 200);
    // Only once a request has ended is its route known for sure.
    if (!part.user || durationMs === null) return;
    tallyOf(totals(), 'users').add(part.user);
    part.user = '';
  }

  /** A run that hangs is over its budget too. Only at a flush is it certain that no end is on its way. */
  private judgeRunning(): void {
    const nowMs = this.latestSentAt + this.toEpoch;
    for (const part of this.assembler.openParts()) {
      for (const span of part.running?.values() ?? []) {
        if (!this.inspector.isTimed(span.label) || isRecordingStep(span.label)) continue;
        const ms = this.latestSentAt - part.start - span.offsetMs;
        this.inspector.timed(part, span, ms, true);
        const totals = this.aggregator.of(part.origin?.capture).totalsOf(span.label, undefined, nowMs);
        addUnfinishedRun(totals, ms, nowMs, part.keptId);
        if (this.isEnding && !this.abandoned.has(span)) totals.abandoned.add(ms);
        if (this.isEnding) this.abandoned.add(span);
      }
    }
  }

  private partsOf({ parts: fields, origins }: wire.Batch): HeldPart[] {
    const originTexts = new Map(origins);
    const parts: HeldPart[] = [];
    for (let at = 0; at < fields.length; at += wire.PART_FIELDS) {
      const origin = originTexts.get(parts.length);
      const part =
        this.assembler.takeOut(fields[at + wire.KEY] as number) ??
        new HeldPart(fields, at, origin === undefined ? undefined : (JSON.parse(origin) as Origin));
      part.begun = fields[at + wire.BEGUN] as number;
      part.open = fields[at + wire.OPEN] as number;
      // What is in the store by now has to be finished there.
      part.isWithdrawn = fields[at + wire.SAMPLED] === wire.WITHDRAWN && part.storedBegun === 0;
      parts.push(part);
    }
    return parts;
  }

  /** Equal labels become one object, so that all that follows can look them up by identity. */
  private intern(label: Label): Label {
    const key = JSON.stringify(label);
    const known = this.labels.get(key);
    if (known) return known;
    if (this.labels.size >= MAX_LABELS) this.labels.clear();
    this.labels.set(key, label);
    return label;
  }
}
