import { types } from 'node:util';
import { type BatchSink, CANCELLED, ERROR, OK, SKIPPED, STATUS_MASK } from '../model/batch.ts';
import { now } from '../model/clock.ts';
import { messageOf } from '../model/lens-error.ts';
import { dataOf } from '../model/reflect.ts';
import type { Origin } from '../model/segment.ts';
import { isChatter, type SpanDetails } from '../model/span.ts';
import type { Snapshotter } from '../payload/snapshot.ts';
import { BatchBuffer, NO_PAYLOAD } from './buffer.ts';
import { type AppFunction, type Context, contextOf, enter, useContexts } from './context.ts';
import { Failures } from './failures.ts';
import { addEffectTime, isTooLate, type LiveLabel, LiveSpan, Veil } from './live-span.ts';
import { observers } from './observers.ts';
import { activeOpenTelemetrySpan } from './open-telemetry.ts';
import { Part } from './part.ts';
import { readPromise } from './promise-state.ts';
import { type PromiseUse, settledAt, watchPromise } from './promise-watch.ts';
import { Running } from './running.ts';

/** A span whose end could not be recorded because the stack was full. */
interface Stranded {
  span: LiveSpan;
  threw: boolean;
  error: unknown;
  next: Stranded | undefined;
}

/** Is told when a listener's code begins and ceases to run. */
export interface ListenerTurns {
  arrive(dispatch: LiveSpan): (listener: LiveSpan) => void;
  returned(listener: LiveSpan): void;
  countWaiting(change: 1 | -1): void;
  stop(): void;
}

export interface RecorderOptions {
  sink: BatchSink;
  snapshotter: Snapshotter;
  /** By the kind of the root; undefined keeps every trace, whatever its sender decided. */
  sampleRateOf: ((kind: string) => number) | undefined;
  warn(message: string, cause?: unknown): void;
}

/** The second is what compiling a regular expression throws then. */
const STACK_IS_FULL = /call stack size|: Stack overflow$/;
const { isPromise } = types;
const { apply } = Reflect;

/**
 * Opens and closes spans, and carries the current one through async work.
 *
 * A runaway recursion overflows the stack at any call, the lens's own included. So the `catch` blocks on the app's
 * path call nothing: they put the failure in a field, and it is dealt with once there is room.
 */
export class Recorder {
  readonly running = new Running();
  readonly snapshotter: Snapshotter;
  readonly warn: RecorderOptions['warn'];
  paused = false;
  closed = false;
  /** Something that went wrong inside the lens, kept for the next hand-over to report. */
  fault: unknown;
  stranded: Stranded | undefined;
  onListener: ((span: LiveSpan, listener: object) => void) | undefined;
  onPartOpened: ((part: Part) => void) | undefined;
  /** Called when a span other than a listener ends, with the span that it began under. */
  onEnded: ((parent: LiveSpan | undefined) => void) | undefined;
  /** Called before each hand-over; `isFinal` if someone is about to read it. */
  onHandOver: ((isFinal: boolean) => void) | undefined;
  /** While a capture runs. */
  capture: { claim(part: Part): void } | undefined;
  /** With `detectMutations`. */
  turns: ListenerTurns | undefined;
  /** The spans whose own code is ending the process or closing the lens. */
  exiting: LiveSpan[] = [];
  readonly buffer: BatchBuffer;
  readonly keepsAll: boolean;
  readonly failures: Failures;
  private readonly sampleRateOf: RecorderOptions['sampleRateOf'];
  private readonly leaveContexts = useContexts();

  constructor({ sink, snapshotter, sampleRateOf, warn }: RecorderOptions) {
    this.snapshotter = snapshotter;
    this.sampleRateOf = sampleRateOf;
    this.keepsAll = !sampleRateOf;
    this.warn = warn;
    this.failures = new Failures(snapshotter);
    this.buffer = new BatchBuffer(sink, snapshotter, () => this.handOver());
  }

  context(): Context | undefined {
    return contextOf(this);
  }

  /** The innermost span, whether or not new work is being recorded. */
  current(): LiveSpan | undefined {
    const context = contextOf(this);
    return context instanceof Veil ? context.span : context;
  }

  isRecording(): boolean {
    if (this.paused || this.closed) return false;
    const context = contextOf(this);
    return !(context instanceof Veil && context.ignoring);
  }

  /** Runs `fn` so that nothing it does, now or later, is recorded. */
  ignore<T>(fn: () => T): T {
    return this.closed ? fn() : (enter(new Veil(this, this.current(), true), fn, undefined, []) as T);
  }

  /** Runs `fn` outside any span, so that what it emits begins traces of its own. */
  detached<T>(fn: () => T): T {
    return this.closed ? fn() : (enter(new Veil(this, undefined, false), fn, undefined, []) as T);
  }

  /** Runs `fn` under the current span, but not as a part of the current dispatch. */
  aside(fn: AppFunction, self: unknown, args: unknown[]): unknown {
    const context = contextOf(this);
    if (!(context instanceof LiveSpan && context.dispatch)) return apply(fn, self, args);
    return enter(new Veil(this, context, false), fn, self, args);
  }

  /** Begins a span under the current one; or a trace, if there is none or it ended too long ago. */
  begin(label: LiveLabel, payload: unknown, flags = 0): LiveSpan {
    const context = contextOf(this);
    const parent = context instanceof Veil ? context.parentOfSpans() : context;
    if (!parent) {
      const replay = (context as Veil | undefined)?.replay;
      const root = this.beginTrace(label, payload, replay && { link: replay.link }, flags, replay?.hide);
      replay?.begun(root);
      return root;
    }
    this.buffer.makeRoom();
    const start = now();
    if (isTooLate(parent, start)) {
      return this.beginTrace(label, payload, { link: parent.part.referenceTo(parent.seq) }, flags, parent.part.hide);
    }
    return this.open(new LiveSpan(parent.part, parent, label, start, flags), payload);
  }

  beginTrace(label: LiveLabel, payload: unknown, origin: Origin | undefined, flags = 0, hide?: Part['hide']): LiveSpan {
    this.buffer.makeRoom();
    const start = now();
    const parent = origin?.parent || origin?.link ? undefined : activeOpenTelemetrySpan();
    const part = new Part(this, start, this.sampleRateOf?.(label.kind) ?? 1, parent ? { ...origin, parent } : origin);
    part.hide = hide;
    part.dropped = this.running.isFlooded;
    if (this.capture) this.capture.claim(part);
    if (observers.size > 0) for (const observer of observers) observer.opened?.(part);
    this.onPartOpened?.(part);
    return this.open(new LiveSpan(part, undefined, label, start, flags), payload);
  }

  /** An effect that comes too late for its trace is not recorded: a polling loop would make a trace of each call. */
  beginEffect(label: LiveLabel, parent: LiveSpan, begun?: number): LiveSpan | undefined {
    this.buffer.makeRoom();
    const start = begun ?? now();
    return isTooLate(parent, start)
      ? undefined
      : this.open(new LiveSpan(parent.part, parent, label, start), NO_PAYLOAD);
  }

  /** Begins a listener's span, which keeps its dispatch open. */
  beginListener(label: LiveLabel, dispatch: LiveSpan): LiveSpan {
    this.buffer.makeRoom();
    const span = this.open(new LiveSpan(dispatch.part, dispatch, label, now()), NO_PAYLOAD);
    if (dispatch.open) {
      dispatch.holds++;
      span.holdsParent = true;
    }
    return span;
  }

  /** Records a listener that was due and never called. */
  skip(label: LiveLabel, dispatch: LiveSpan): void {
    const span = this.beginListener(label, dispatch);
    span.flags |= SKIPPED;
    this.release(span, span.start);
  }

  /**
   * Calls the app's function inside a span, and ends the span when it returns, throws or its promise settles.
   * Without `use`, what it returns is not looked at. Without a span, it is just called.
   */
  run(span: LiveSpan | undefined, fn: AppFunction, self: unknown, args: unknown[], use?: PromiseUse): unknown {
    if (!span || this.closed) return apply(fn, self, args);
    let result: unknown;
    try {
      result = enter(span, fn, self, args);
    } catch (error) {
      try {
        this.threw(span, error);
      } catch (fault) {
        this.fault = fault;
        this.stranded = { span, threw: true, error, next: this.stranded };
      }
      throw error;
    }
    try {
      return this.returned(span, result, use);
    } catch (fault) {
      this.fault = fault;
      this.stranded = { span, threw: false, error: undefined, next: this.stranded };
      return result;
    }
  }

  /** Takes away one of the things that hold a span open, and ends the span with the last. If it throws, it can be repeated. */
  release(span: LiveSpan, at: number): void {
    if (span.open) {
      if (at > span.end) span.end = at;
      if (span.holds > 1) {
        this.buffer.update(span, false);
        span.holds--;
        return;
      }
      if ((span.flags & STATUS_MASK) === 0) span.flags |= OK;
      this.buffer.update(span, true);
      if (span.part.effectTimes) addEffectTime(span);
      span.open = false;
      span.payload = undefined;
      span.part.open--;
      if (span.isLetGo) span.part.letGo--;
      if (span.awaited) this.running.count--;
    }
    const { parent } = span;
    if (parent && span.holdsParent) this.release(parent, span.end);
    else {
      this.running.notify();
      this.onEnded?.(parent);
    }
    span.parent = undefined;
  }

  /** Ends the spans whose promises have settled but not yet called back, for callers that cannot wait for that. */
  endSettled(): void {
    for (const [span, promise] of this.running.suspended.list()) {
      if (!promise) continue;
      const result = readPromise(promise);
      if (result.state !== 'pending')
        this.settle(
          span,
          result.state === 'rejected',
          'reason' in result ? result.reason : undefined,
          settledAt(promise),
        );
    }
  }

  note(span: LiveSpan, details: SpanDetails): void {
    this.buffer.note(span, details);
  }

  /** Sends what has been recorded on its way. Before a flush it goes even if empty, to tell the writer the time. */
  handOver(beforeFlush = false): void {
    try {
      this.endStranded();
      this.onHandOver?.(beforeFlush);
      this.buffer.handOver(beforeFlush);
    } catch (fault) {
      this.fault = fault;
    }
    const { fault } = this;
    this.fault = undefined;
    // A full stack is the app's failure, and the app has had its own error for it.
    if (fault === undefined || STACK_IS_FULL.test(messageOf(fault))) return;
    this.warn(`A span could not be recorded: ${messageOf(fault)}. This is a bug in event-lens.`, fault);
  }

  /** Call from the code that ends the process or closes the lens. */
  noteExiting(): void {
    for (let span = this.current(); span; span = span.parent) this.exiting.push(span);
  }

  close(): void {
    this.turns?.stop();
    if (!this.closed) this.leaveContexts();
    this.closed = this.buffer.isEnding = true;
  }

  private open(span: LiveSpan, payload: unknown): LiveSpan {
    const copied = this.buffer.add(span, payload);
    span.part.begun++;
    span.part.open++;
    if (span.awaited) this.running.count++;
    const entities = copied ? this.snapshotter.entities : undefined;
    const unreadable = copied ? this.snapshotter.unreadable : undefined;
    try {
      if (entities) this.note(span, { entities });
      if (unreadable && !isChatter(span.label.label)) this.note(span, { attributes: { unreadable } });
    } catch (fault) {
      this.fault = fault;
    }
    return span;
  }

  private returned(span: LiveSpan, result: unknown, use: PromiseUse | undefined): unknown {
    const end = now();
    span.blockingMs = end - span.start;
    this.turns?.returned(span);
    if (this.stranded) this.endStranded();
    // A dropped span is followed only for `settled`, and not at the price of unbounded memory.
    if (
      use === undefined ||
      typeof result !== 'object' ||
      result === null ||
      (span.part.dropped && this.running.isCrowded)
    ) {
      this.release(span, end);
      return result;
    }
    if (!isPromise(result)) {
      // Calling `then` could start a lazy query. The span ends here, and says that it may not be the whole story.
      if (typeof dataOf(result, 'then') === 'function') this.note(span, { attributes: { unfollowed: 'thenable' } });
      this.release(span, end);
      return result;
    }
    this.running.suspend(span, result);
    this.buffer.update(span, false);
    const turns = span.holdsParent ? this.turns : undefined;
    turns?.countWaiting(1);
    return watchPromise(result, use, (rejected, reason, at) => {
      turns?.countWaiting(-1);
      this.settle(span, rejected, reason, at);
    });
  }

  private settle(span: LiveSpan, rejected: boolean, reason: unknown, at: number | undefined): void {
    try {
      this.running.resume(span);
      if (rejected && span.open) this.fail(span, reason);
      this.release(span, at ?? span.start + span.blockingMs);
    } catch (fault) {
      this.fault = fault;
      this.stranded = { span, threw: rejected, error: reason, next: this.stranded };
    }
  }

  private threw(span: LiveSpan, error: unknown): void {
    const end = now();
    span.blockingMs = end - span.start;
    this.turns?.returned(span);
    if (this.stranded) this.endStranded();
    this.fail(span, error);
    this.release(span, end);
  }

  /** Marks a span that is still open as failed, or as cancelled if that is what the error means for it. */
  fail(span: LiveSpan, error: unknown): void {
    if (span.isCancelledBy?.(error)) {
      span.flags |= CANCELLED;
      return;
    }
    span.flags |= ERROR;
    if (this.buffer.takesNotes(span)) this.note(span, this.failures.detailsOf(span, error));
  }

  endStranded(): void {
    for (let entry = this.stranded; entry; entry = this.stranded) {
      const { span } = entry;
      if (span.open && entry.threw) this.fail(span, entry.error);
      span.blockingMs ||= now() - span.start;
      this.turns?.returned(span);
      this.release(span, span.start + span.blockingMs);
      this.stranded = entry.next;
    }
  }
}
