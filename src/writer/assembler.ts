import type { Finding } from '../model/anomaly.ts';
import type { Segment, Source } from '../model/segment.ts';
import { isEffect, LATE_WINDOW_MS, MAX_SPANS_PER_TRACE, mergeRecords, type SpanRecord } from '../model/span.ts';
import type { Counters } from '../store/store.ts';
import type { HeldPart } from './held-part.ts';

/** A running part waits this long for its end, so that most traces are one segment. */
const HOLD_MS = 1000;
/** Text is counted at two bytes a character, which it takes if one of them is outside Latin-1. */
const MAX_HELD_BYTES = 32 * 1024 * 1024;
/** For what is known of parts besides their records. It has room for some 35,000 small ones. */
const MAX_STATE_BYTES = 40 * 1024 * 1024;
const RECORD_BYTES = 200;
const DETAILS_BYTES = 2000;

/**
 * Gathers each part's records into segments, and decides what sampling keeps. A part that was not sampled is held for
 * as long as late work can join it, since an error in that work keeps the whole trace.
 */
export class Assembler {
  private readonly source: Source;
  private readonly slowMs: number;
  private readonly counters: Counters;
  /** Both in order of when a batch last spoke of them. */
  private readonly open = new Map<number, HeldPart>();
  private readonly closed = new Map<number, HeldPart>();
  private segments: Segment[] = [];
  private heldBytes = 0;
  private stateBytes = 0;

  constructor(source: Source, slowMs: number, counters: Counters) {
    this.source = source;
    this.slowMs = slowMs;
    this.counters = counters;
  }

  get isHolding(): boolean {
    return this.open.size + this.closed.size > 0;
  }

  /** Takes a part out while a batch adds to it. `putBack` must follow. */
  takeOut(key: number): HeldPart | undefined {
    const part = this.open.get(key) ?? this.closed.get(key);
    if (part) this.remove(part);
    return part;
  }

  add(part: HeldPart, span: SpanRecord, nowMs: number): void {
    if (!part.kept && isWorthKeeping(span, this.slowMs)) this.keep(part);
    if (span.seq >= MAX_SPANS_PER_TRACE) {
      if (span.revision) return;
      this.counters.traceLimit++;
      if (span.parentSeq < MAX_SPANS_PER_TRACE && isEffect(span.label.kind)) part.countUnkept(span);
      return;
    }
    if (span.revision) part.revised = true;
    else if (!part.kept) {
      part.sampledOut++;
      this.counters.sampledOut++;
    }
    if (span.durationMs === null) {
      part.running ??= new Map();
      part.running.set(span.seq, { label: span.label, seq: span.seq, offsetMs: span.offsetMs });
    } else part.running?.delete(span.seq);
    if (part.pending.push(span) === 1) part.pendingSince = nowMs;
    const bytes = RECORD_BYTES + 2 * (span.payload?.length ?? 0) + (span.details ? DETAILS_BYTES : 0);
    part.pendingBytes += bytes;
    this.heldBytes += bytes;
  }

  putBack(part: HeldPart, nowMs: number): void {
    part.seenAt = nowMs;
    if (part.findings?.size) this.keep(part);
    if (part.open > 0) this.hold(this.open, part);
    else {
      if (part.kept) this.seal(part);
      if (!part.sampled || part.hasLateDispatches || part.hadFindings) this.hold(this.closed, part);
    }
  }

  /** In place of `putBack`, for a part that is to leave no record. */
  discard(part: HeldPart): void {
    this.keep(part);
    this.release(part);
  }

  get hasUnstored(): boolean {
    return this.segments.length > 0 || [...this.open.values()].some((part) => part.kept && part.pending.length > 0);
  }

  /** The parts with spans still running. */
  openParts(): Iterable<HeldPart> {
    return this.open.values();
  }

  /** Takes back a finding, which may be in the store by now. */
  withdraw(part: HeldPart, { key, seq }: Finding): void {
    if (!part.findings?.delete(key)) this.segments.push(this.segmentOf(part, [], [{ key, seq }]));
  }

  /** Lets go of the oldest parts while too much is held. Call after each batch. */
  relieve(): void {
    const isTight = (): boolean => this.heldBytes > MAX_HELD_BYTES || this.stateBytes > MAX_STATE_BYTES;
    for (const part of this.closed.values()) {
      if (!isTight()) return;
      this.forget(part);
    }
    for (const part of this.open.values()) {
      if (!isTight()) return;
      // It may yet fail, and then it has to be whole.
      this.keep(part);
      this.seal(part);
      if (this.stateBytes > MAX_STATE_BYTES) this.remove(part);
    }
  }

  /** The segments that are ready. With `all`, nothing that is to be kept waits any longer. */
  takeSegments(nowMs: number, all: boolean): Segment[] {
    // Unless all has been handed over, the end of a span may still be on its way.
    const slowSince = nowMs - this.slowMs - (all ? 0 : HOLD_MS);
    for (const part of this.open.values()) {
      const [oldest] = part.kept ? [] : (part.running?.values() ?? []);
      if (part.findings?.size || (oldest && part.start + oldest.offsetMs < slowSince)) this.keep(part);
      if (part.kept && (all || nowMs - part.pendingSince >= HOLD_MS)) this.seal(part);
    }
    for (const part of this.closed.values()) {
      if (nowMs - part.seenAt <= LATE_WINDOW_MS + HOLD_MS) break;
      this.forget(part);
    }
    const { segments } = this;
    this.segments = [];
    return segments;
  }

  private keep(part: HeldPart): void {
    part.kept = true;
    this.counters.sampledOut -= part.sampledOut;
    part.sampledOut = 0;
  }

  private seal(part: HeldPart): void {
    const { begun, pending } = part;
    const findings = part.findings?.size ? [...part.findings.values()] : undefined;
    if (pending.length === 0 && begun === part.storedBegun && !findings) return;
    const segment = this.segmentOf(part, part.revised ? mergeRecords(pending) : pending, findings);
    segment.unkept = part.unkept && [...part.unkept.values()];
    this.segments.push(segment);
    part.unkept = undefined;
    part.storedBegun = begun;
    part.findings = undefined;
    this.release(part);
  }

  private segmentOf(part: HeldPart, spans: SpanRecord[], findings: Finding[] | undefined): Segment {
    const { traceId, partId, startedAt, origin, begun } = part;
    return { traceId, partId, startedAt, source: this.source, origin, begun, spans, findings, unkept: undefined };
  }

  private forget(part: HeldPart): void {
    this.remove(part);
    this.release(part);
  }

  private hold(parts: Map<number, HeldPart>, part: HeldPart): void {
    parts.set(part.key, part);
    part.countedBytes = part.stateBytes;
    this.stateBytes += part.countedBytes;
  }

  private remove(part: HeldPart): void {
    (part.open > 0 ? this.open : this.closed).delete(part.key);
    this.stateBytes -= part.countedBytes;
  }

  private release(part: HeldPart): void {
    this.heldBytes -= part.pendingBytes;
    part.pending = [];
    part.pendingBytes = 0;
    part.revised = false;
  }
}

/** So that an audit entry, an error group and an alert each have their trace to open. */
function isWorthKeeping({ status, durationMs, details }: SpanRecord, slowMs: number): boolean {
  const isMarked = details?.marks?.some(({ type }) => type === 'audit' || type === 'error') ?? false;
  return status === 'error' || status === 'cancelled' || (durationMs ?? 0) > slowMs || isMarked;
}
