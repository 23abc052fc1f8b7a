import * as wire from '../model/batch.ts';
import { addRun } from '../model/rollup.ts';
import type { Origin } from '../model/segment.ts';
import { type Label, mergeDetails, SPAN_STATUSES, type SpanDetails, type SpanRecord } from '../model/span.ts';
import { emptyCounters, type StoreWrite } from '../store/store.ts';
import { Aggregator } from './aggregator.ts';
import { Assembler } from './assembler.ts';
import { HeldPart } from './held-part.ts';
import type { WriterSettings } from './settings.ts';

const MAX_LABELS = 10_000;
/** Each write of a rollup reads and rewrites its row, so they go less often than traces. */
const ROLLUP_EVERY_MS = 1000;

/** Turns batches into writes. It does no I/O and sets no timer. */
export class Pipeline {
  private readonly counters = emptyCounters();
  private readonly assembler: Assembler;
  private readonly aggregator: Aggregator;
  private readonly labels = new Map<string, Label>();
  private readonly clock: () => number;
  /** From `clock` to the app's time as of the latest batch, which under a backlog is well in the past. */
  private toAppTime = 0;
  private rollupsTakenAt = Number.NEGATIVE_INFINITY;

  constructor(settings: WriterSettings, clock: () => number) {
    this.assembler = new Assembler(settings.source, settings.slowMs, this.counters);
    this.aggregator = new Aggregator(settings.source);
    this.clock = clock;
  }

  /** Whether a later `drain` may have work to do even if no batch comes. */
  get isHolding(): boolean {
    return this.assembler.isHolding || !this.aggregator.isEmpty;
  }

  accept(batch: wire.Batch): void {
    const { ints, times, sentAt } = batch;
    this.toAppTime = sentAt - this.clock();
    this.counters.bufferFull += batch.dropped;
    const labels = batch.labels.map((label) => this.intern(label));
    const parts = this.partsOf(batch);
    const details = detailsOf(batch);
    const text = Buffer.from(batch.text.buffer, batch.text.byteOffset, batch.text.length);
    let textStart = 0;
    for (let index = 0; index * wire.INTS < ints.length; index++) {
      const at = index * wire.INTS;
      const flags = ints[at + wire.FLAGS] as number;
      const textEnd = ints[at + wire.TEXT_END] as number;
      const part = parts[ints[at + wire.PART] as number] as HeldPart;
      const ended = (flags & wire.ENDED) !== 0;
      const status = SPAN_STATUSES[flags & wire.STATUS_MASK] ?? 'unfinished';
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
        details: details?.get(index),
      };
      textStart = textEnd;
      this.assembler.add(part, span, sentAt);
      if (ended && status !== 'skipped') {
        const causeIndex = ints[at + wire.CAUSE] as number;
        const cause = causeIndex >= 0 && span.label.kind === 'dispatch' ? labels[causeIndex] : undefined;
        addRun(
          this.aggregator.totalsOf(span.label, cause, part.startedAt + span.offsetMs + (span.durationMs ?? 0)),
          span,
        );
      }
    }
    for (const part of parts) this.assembler.putBack(part, sentAt);
    this.assembler.relieve();
  }

  /** Counts a batch as lost, when there is no time left to store it. */
  discard({ ints, dropped }: wire.Batch): void {
    this.counters.bufferFull += dropped;
    for (let at = wire.FLAGS; at < ints.length; at += wire.INTS) {
      if (((ints[at] as number) & wire.REVISION) === 0) this.counters.writeFailed++;
    }
  }

  /** What is ready to be stored. With `all`, that is everything so far. */
  drain(all: boolean): StoreWrite {
    const now = this.clock();
    const segments = this.assembler.takeSegments(now + this.toAppTime, all);
    const rollups = all || now - this.rollupsTakenAt >= ROLLUP_EVERY_MS ? this.aggregator.takeRollups() : [];
    if (rollups.length > 0) this.rollupsTakenAt = now;
    const counters = { ...this.counters };
    Object.assign(this.counters, emptyCounters());
    return { segments, rollups, counters };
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

function detailsOf({ notes }: wire.Batch): Map<number, SpanDetails | undefined> | undefined {
  if (notes.length === 0) return undefined;
  const details = new Map<number, SpanDetails | undefined>();
  for (const [index, json] of notes) details.set(index, mergeDetails(details.get(index), JSON.parse(json)));
  return details;
}
