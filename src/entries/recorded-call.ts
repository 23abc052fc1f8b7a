import { clearTimeout, now, setInterval } from '../model/clock.ts';
import { OWN_LIBRARY } from '../model/span.ts';
import { NO_PAYLOAD } from '../recorder/buffer.ts';
import { type AppFunction, type Context, contextOf, enter, innermost, resume } from '../recorder/context.ts';
import { isTooLate, LiveLabel, type LiveSpan, Veil } from '../recorder/live-span.ts';
import { type Observer, observers } from '../recorder/observers.ts';
import { OpenSpan } from '../recorder/open-span.ts';
import type { Part } from '../recorder/part.ts';
import type { Recorder } from '../recorder/recorder.ts';

// `record` and `profileQueries` collect everything that one function causes. This file tells which work that is.

/** A request that a server in this process is answering for a recorded call. */
export interface ServedRequest {
  /** Such as `GET /orders/:id`. */
  name: string;
  /** The response has not ended. */
  isOpen(): boolean;
  /** It is open and still worth waiting for. */
  isPending(): boolean;
}

/** The recorded calls that some code runs for, outermost first. With none, it is known to run for no call. */
export interface CallScope {
  calls: readonly RecordedCall[];
  request?: ServedRequest;
}

interface CallWaits {
  /** For other work to wait for. It is told whether the call's own traces and requests are still running. */
  isAlsoBusy?(isRunning: boolean): boolean;
  /** The failure that the function's result stands for, if any. */
  findError?(result: unknown): object | undefined;
}

const POLL_MS = 5;
const scopes = new WeakMap<Part, CallScope>();
const activeCalls = new Set<RecordedCall>();

/** The scope of the running code. It travels in the lens's async context, so a callback that a watcher binds keeps it. */
export function currentScope(): CallScope | undefined {
  for (let context: Context | undefined = innermost(); context; context = context.outer) {
    const span = context instanceof Veil ? context.span : context;
    const scope = context instanceof CallContext ? context.scope : span && scopes.get(span.part);
    if (scope) return scope;
  }
  return undefined;
}

/** Notes that the running code has sent something to where the lens cannot follow it. */
export function noteHandoff(where: string, scope = currentScope()): void {
  for (const call of scope?.calls ?? []) call.handoffs.add(where);
}

/** Gives each new trace to the calls that it began under. */
const assigner: Observer = {
  opened(part) {
    const scope = currentScope();
    const context = contextOf(part.owner);
    if (context instanceof CallContext) context.traces.push(part);
    if (scope) scopes.set(part, scope);
    for (const call of scope?.calls ?? []) call.add(part);
    for (const call of scope ? [] : activeCalls) {
      if (part.owner !== call.recorder) continue;
      call.unattributed.add(part);
      if (call.hasWokenOthers) call.handoffs.add('code that was already awaiting a promise');
    }
  },
};

/** Returns how to stop. */
export function assignTraces(): () => void {
  observers.add(assigner);
  return () => observers.delete(assigner);
}

/**
 * The async context of a recorded function, or of a request that a server in this process answers. A query or other
 * effect needs a parent, so a step is begun with the first of them. Without a scope, nobody is known to have caused it.
 */
export class CallContext extends Veil {
  readonly scope: CallScope | undefined;
  /** Those of its own lens that have begun in it. */
  readonly traces: Part[] = [];
  private readonly recorder: Recorder;
  private readonly name: string;
  private step: OpenSpan | undefined;
  private hasEnded = false;

  constructor(recorder: Recorder, scope: CallScope | undefined, name: string) {
    super(recorder, undefined, false);
    this.recorder = recorder;
    this.scope = scope;
    this.name = name;
  }

  /** The emits of a recorded request are one trace, as with the middleware. Each emit of the function is one by itself. */
  override parentOfSpans(): LiveSpan | undefined {
    return this.scope?.request ? this.parentOfEffects() : undefined;
  }

  override get yieldsEffects(): boolean {
    return !this.scope?.calls.length;
  }

  override parentOfEffects(): LiveSpan | undefined {
    const { recorder, step } = this;
    if (recorder.paused || recorder.closed) return undefined;
    if (step && !isTooLate(step.span, now())) return step.span;
    const label = new LiveLabel({ kind: 'step', name: this.name, attributes: { library: OWN_LIBRARY } });
    const begin = (): LiveSpan => recorder.beginTrace(label, NO_PAYLOAD, undefined);
    this.step = new OpenSpan(recorder, resume(this, begin, undefined, []) as LiveSpan);
    this.step.letGo();
    if (this.hasEnded) this.step.end();
    return this.step.span;
  }

  run(fn: AppFunction, self: unknown, args: unknown[]): unknown {
    return this.recorder.closed ? Reflect.apply(fn, self, args) : enter(this, fn, self, args);
  }

  /** Whether this lens's middleware has made a trace of the request. */
  isTraced(): boolean {
    return this.traces.some(({ isRequest }) => isRequest);
  }

  end(error?: object): void {
    if (error && this.parentOfEffects()) this.step?.fail(error);
    this.step?.end();
    this.hasEnded = true;
  }
}

/** One call of `record` or `profileQueries`. */
export class RecordedCall {
  readonly recorder: Recorder;
  /** The traces that the function has caused, in any lens. */
  readonly parts = new Set<Part>();
  readonly requests = new Set<ServedRequest>();
  /** The traces of this lens that began while the function ran, with nothing to tell who caused them. */
  readonly unattributed = new Set<Part>();
  /** Where the function has sent something that the lens cannot follow, such as `port 5672` or `a child process`. */
  readonly handoffs = new Set<string>();
  /** It has settled a promise from before it began. The code that awaits that promise goes on in its own context. */
  hasWokenOthers = false;
  private isOver = false;
  private readonly onPart: ((part: Part) => void) | undefined;

  constructor(recorder: Recorder, onPart?: (part: Part) => void) {
    this.recorder = recorder;
    this.onPart = onPart;
  }

  add(part: Part): void {
    this.parts.add(part);
    this.onPart?.(part);
  }

  /** Runs `fn`, and waits for it, for the traces that this call's lens has begun for it, and for its requests. */
  async run<T>(name: string, fn: () => T, timeoutMs: number, waits: CallWaits = {}): Promise<Awaited<T>> {
    const { recorder } = this;
    const context = new CallContext(recorder, { calls: [...(currentScope()?.calls ?? []), this] }, name);
    let hasReturned = false;
    // Awaited inside the context, because a request of supertest or a query builder only starts when it is awaited.
    const call = async (): Promise<Awaited<T>> => {
      try {
        return await fn();
      } finally {
        hasReturned = true;
        recorder.endStranded();
        recorder.running.notify();
      }
    };
    const isBusy = (): boolean => !hasReturned || (waits.isAlsoBusy?.(this.isRunning(recorder)) ?? false);
    let error: object | undefined;
    activeCalls.add(this);
    endStrayContexts();
    try {
      const result = context.run(call, undefined, []) as Promise<Awaited<T>>;
      await Promise.all([result, this.whenIdle(recorder, timeoutMs, isBusy)]);
      error = waits.findError?.(await result);
      return await result;
    } finally {
      this.isOver = true;
      activeCalls.delete(this);
      endStrayContexts();
      context.end(error);
      recorder.running.notify();
    }
  }

  /** Waits until no trace that this lens has begun for the call is running, and no request is pending. */
  async whenIdle(recorder: Recorder, timeoutMs: number, isAlsoBusy = (): boolean => false): Promise<void> {
    const isBusy = (): boolean => !this.isOver && (isAlsoBusy() || this.isRunning(recorder));
    const matters = ({ part, isLetGo }: LiveSpan): boolean => this.parts.has(part) && !isLetGo;
    // Nothing announces that a response has stalled, or that a file has been read.
    const poll = setInterval(() => recorder.running.notify(), POLL_MS).unref();
    try {
      await recorder.running.whenIdle(isBusy, matters, timeoutMs, () => this.pendingRequests());
    } finally {
      clearTimeout(poll);
    }
  }

  private isRunning(recorder: Recorder): boolean {
    const hasOpenSpans = (part: Part): boolean => {
      // A request's own span lasts as long as its response, and `isPending` decides whether to wait for that.
      const isServed = part.isRequest && scopes.get(part)?.request?.isOpen() === true;
      return part.owner === recorder && part.open > part.letGo + Number(isServed);
    };
    return [...this.parts].some(hasOpenSpans) || this.pendingRequests().length > 0;
  }

  private pendingRequests(): string[] {
    return [...this.requests].flatMap(({ name, isPending }) => (isPending() ? name : []));
  }
}

const strayContexts = new Map<Recorder, CallContext>();

/** A context for a query that has none, once a call has handed work to code that the lens cannot follow. */
export function findStrayContext(): Context | undefined {
  const recorder = [...activeCalls].find((call) => call.handoffs.size > 0 || call.hasWokenOthers)?.recorder;
  if (recorder && !strayContexts.has(recorder))
    strayContexts.set(recorder, new CallContext(recorder, undefined, 'outside any trace'));
  return recorder && strayContexts.get(recorder);
}

/** A call learns of a trace only as that begins, so the steps begin anew whenever the active calls change. */
function endStrayContexts(): void {
  for (const context of strayContexts.values()) context.end();
  strayContexts.clear();
}
