import { clearTimeout, now, setInterval } from '../model/clock.ts';
import { OWN_LIBRARY } from '../model/span.ts';
import { NO_PAYLOAD } from '../recorder/buffer.ts';
import { type AppFunction, type Context, enter, innermost, resume } from '../recorder/context.ts';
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

const POLL_MS = 5;
const scopes = new WeakMap<Part, CallScope>();
const activeCalls = new Set<RecordedCall>();

/** The scope of the code in hand. It travels in the lens's async context, so a callback that a watcher binds keeps it. */
export function currentScope(): CallScope | undefined {
  for (let context: Context | undefined = innermost(); context; context = context.outer) {
    const span = context instanceof Veil ? context.span : context;
    const scope = 'scope' in context ? (context.scope as CallScope) : span && scopes.get(span.part);
    if (scope) return scope;
  }
  return undefined;
}

/** Notes that the code in hand has sent something to where the lens cannot follow it. */
export function noteContact(where: string, scope = currentScope()): void {
  for (const call of scope?.calls ?? []) call.contacts.add(where);
}

/** Gives each new trace to the calls that it began under. */
const sorter: Observer = {
  opened(part) {
    const scope = currentScope();
    if (scope) scopes.set(part, scope);
    for (const call of scope?.calls ?? []) call.add(part);
    for (const call of scope ? [] : activeCalls) {
      if (part.owner !== call.recorder) continue;
      call.unattributed.add(part);
      if (call.hasWokenOthers) call.contacts.add('code that was already awaiting a promise');
    }
  },
};

/** Returns how to stop. */
export function sortTraces(): () => void {
  observers.add(sorter);
  return () => observers.delete(sorter);
}

/** The async context of a request that this process has sent from outside every recorded call. It is of no lens. */
export class OutsideContext extends Veil {
  readonly scope: CallScope = { calls: [] };

  constructor() {
    super(OutsideContext, undefined, false);
  }
}

/**
 * The async context of a recorded function, or of a request that it has sent. What is emitted in it begins traces as it
 * would anywhere. A query or other effect needs a parent, so a step is begun for those with the first of them.
 */
export class CallContext extends Veil {
  readonly scope: CallScope;
  private readonly recorder: Recorder;
  private readonly name: string;
  private step: OpenSpan | undefined;
  private hasEnded = false;

  constructor(recorder: Recorder, scope: CallScope, name: string) {
    super(recorder, undefined, false);
    this.recorder = recorder;
    this.scope = scope;
    this.name = name;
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

  /** Whether middleware has made a trace of the request that this is the context of. */
  isTraced({ parts }: RecordedCall): boolean {
    return [...parts].some((part) => part.isRequest && part.owner === this.owner && scopes.get(part) === this.scope);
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
  readonly contacts = new Set<string>();
  /** It has settled a promise from before it began. The code that awaits that promise goes on in its own context. */
  hasWokenOthers = false;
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
  async run<T>(name: string, fn: () => T, timeoutMs: number): Promise<Awaited<T>> {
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
    activeCalls.add(this);
    try {
      const result = context.run(call, undefined, []) as Promise<Awaited<T>>;
      await Promise.all([result, this.whenIdle(recorder, timeoutMs, () => !hasReturned)]);
      return await result;
    } finally {
      activeCalls.delete(this);
      context.end();
    }
  }

  /** Waits until no trace that this lens has begun for the call is running, and no request is pending. */
  async whenIdle(recorder: Recorder, timeoutMs: number, isAlsoBusy = (): boolean => false): Promise<void> {
    const pending = (): string[] => [...this.requests].flatMap(({ name, isPending }) => (isPending() ? name : []));
    const isRunning = (part: Part): boolean => {
      // A request's own span lasts as long as its response, and `pending` decides whether to wait for that.
      const isServed = part.isRequest && scopes.get(part)?.request?.isOpen() === true;
      return part.owner === recorder && part.open > part.letGo + Number(isServed);
    };
    const isBusy = (): boolean => isAlsoBusy() || [...this.parts].some(isRunning) || pending().length > 0;
    // Nothing announces that a response has stalled.
    const poll = setInterval(() => this.requests.size > 0 && recorder.running.notify(), POLL_MS).unref();
    try {
      await recorder.running.whenIdle(
        isBusy,
        ({ part, isLetGo }) => this.parts.has(part) && !isLetGo,
        timeoutMs,
        pending,
      );
    } finally {
      clearTimeout(poll);
    }
  }
}
