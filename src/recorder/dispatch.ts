import { isOwnListener } from './exit.ts';
import type { LiveSpan } from './live-span.ts';
import type { EventEntry, Names } from './names.ts';
import { watchPromise } from './promise-watch.ts';
import type { Recorder } from './recorder.ts';

/**
 * One recorded emit, as an adapter drives it. The adapter makes the calls itself, through `recorder.run`, because each
 * frame in between would push one of the app's frames out of its stack traces. No method here throws, but on a full stack
 * the call itself can; an adapter that runs listeners synchronously guards against that.
 */
export class Dispatch {
  readonly span: LiveSpan;
  /** Tells which tap opened it. */
  readonly owner: object;
  /** How many listeners have been called. */
  called = 0;
  private deferred = 0;
  private readonly recorder: Recorder;
  private readonly names: Names;
  private readonly entry: EventEntry;

  constructor(owner: object, recorder: Recorder, names: Names, entry: EventEntry, span: LiveSpan) {
    this.owner = owner;
    this.recorder = recorder;
    this.names = names;
    this.entry = entry;
    this.span = span;
    span.dispatch = this;
  }

  /** Begins the span of a listener that is about to be called. */
  listener(listener: object): LiveSpan | undefined {
    this.called++;
    try {
      if (this.recorder.closed || isOwnListener(listener)) return undefined;
      const enter = this.recorder.turns?.arrive(this.span);
      const span = this.recorder.beginListener(this.names.listener(this.entry, listener), this.span);
      this.recorder.onListener?.(span, listener);
      enter?.(span);
      return span;
    } catch (fault) {
      this.recorder.fault = fault;
      return undefined;
    }
  }

  /** The bus has scheduled a listener for later, and the dispatch stays open for it. */
  defer(): void {
    this.called++;
    this.deferred++;
    this.hold();
  }

  /** Begins the span of a listener that `defer` announced. */
  deferredListener(listener: object): LiveSpan | undefined {
    if (this.deferred === 0) return undefined;
    this.deferred--;
    const span = this.listener(listener);
    this.release();
    return span;
  }

  /** Records listeners that an earlier one kept from running, by throwing. */
  skip(listeners: readonly object[]): void {
    try {
      for (const listener of listeners) this.recorder.skip(this.names.listener(this.entry, listener), this.span);
    } catch (fault) {
      this.recorder.fault = fault;
    }
  }

  /** Says that the bus may have called listeners out of the lens's sight, so that their absence is not read as none. */
  unwatched(): void {
    try {
      this.recorder.note(this.span, { attributes: { listeners: 'not watched' } });
    } catch (fault) {
      this.recorder.fault = fault;
    }
  }

  /** Keeps the dispatch open, past its own call, until `release`. */
  hold(): void {
    this.span.holds++;
  }

  /** A hold adds no time: the dispatch lasts as long as its call and its listeners did. */
  release(): void {
    try {
      this.recorder.release(this.span, 0);
    } catch (fault) {
      this.recorder.fault = fault;
      this.recorder.stranded = { span: this.span, threw: false, error: undefined, next: this.recorder.stranded };
    }
  }

  /** Releases a hold once the promise that the bus returned has settled. */
  releaseAfter(promise: Promise<unknown>, onRejected?: () => void): void {
    try {
      watchPromise(promise, 'kept', (rejected) => {
        if (rejected) onRejected?.();
        this.release();
      });
    } catch (fault) {
      this.recorder.fault = fault;
      this.release();
    }
  }
}
