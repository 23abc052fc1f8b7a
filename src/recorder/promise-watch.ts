import { promiseHooks } from 'node:v8';
import { inMicrotask, now, setTimeout } from '../model/clock.ts';
import { readPromise } from './promise-state.ts';

/**
 * What becomes of a returned promise, which decides how it can be watched without changing its fate.
 * - `handled`: the bus attaches a rejection handler anyway, so one more changes nothing.
 * - `discarded`: the bus lets go of it. If nobody else can hold it, the bus gets a derived promise that rethrows.
 * - `kept`: the app may hold it. It is watched through V8's hook and never touched, at a few microseconds more.
 */
export type PromiseUse = 'handled' | 'discarded' | 'kept';

/** `at` is undefined when the promise had settled before it was returned. */
export type OnSettled = (rejected: boolean, reason: unknown, at: number | undefined) => void;

interface Watch {
  /** When V8 last resolved it. A callback can run much later, behind another listener's blocking work. */
  at: number | undefined;
  /** Those who wait without a handler. */
  quiet: OnSettled[] | undefined;
}

class Itself {
  constructor(object: object) {
    // biome-ignore lint/correctness/noConstructorReturn: this is what lets a subclass put its private field on any object
    return object;
  }
}

/** Keeps a promise's watch in a private field, which the app cannot see. With a WeakMap, an async listener cost a third more. */
class Watched extends Itself {
  readonly #watch: Watch = { at: undefined, quiet: undefined };

  static find(promise: object): Watch | undefined {
    return #watch in promise ? promise.#watch : undefined;
  }

  static of(promise: object): Watch {
    return Watched.find(promise) ?? new Watched(promise).#watch;
  }
}

const HOOK_IDLE_MS = 200;
/** One promise may be returned by any number of runs. Past this many they stay unfinished, to bound memory. */
const MAX_WATCHERS = 10_000;
/** With this many pending, a promise is first looked at, which costs a few microseconds. */
const CROWD = 2000;
const { then } = Promise.prototype;
let pending = 0;
let stopHook: (() => void) | undefined;
let idleTimer: NodeJS.Timeout | undefined;

/** Calls `onSettled` when a native promise settles, and returns the promise that the caller should pass on. */
export function watchPromise(promise: Promise<unknown>, use: PromiseUse, onSettled: OnSettled): Promise<unknown> {
  // `then` on a subclass would run its constructor.
  if (use === 'kept' || Object.getPrototypeOf(promise) !== Promise.prototype) {
    watchQuietly(promise, onSettled);
    return promise;
  }
  // In a loop that never yields, no callback runs, and each would keep its span. Many promises have settled already.
  if (pending >= CROWD && reportIfSettled(promise, onSettled)) return promise;
  const watch = watchOf(promise);
  const derived = then.call(
    promise,
    (value) => {
      finish(onSettled, false, undefined, watch);
      return use === 'discarded' ? value : undefined;
    },
    (reason) => {
      finish(onSettled, true, reason, watch);
      if (use === 'discarded') throw reason;
    },
  );
  pending++;
  return use === 'discarded' ? derived : promise;
}

export function settledAt(promise: Promise<unknown>): number | undefined {
  return Watched.find(promise)?.at;
}

function watchQuietly(promise: Promise<unknown>, onSettled: OnSettled): void {
  if (reportIfSettled(promise, onSettled)) return;
  const watch = watchOf(promise);
  watch.quiet ??= [];
  if (watch.quiet.length >= MAX_WATCHERS) return;
  watch.quiet.push(onSettled);
  pending++;
}

function reportIfSettled(promise: Promise<unknown>, onSettled: OnSettled): boolean {
  const result = readPromise(promise);
  if (result.state !== 'pending')
    onSettled(result.state === 'rejected', 'reason' in result ? result.reason : undefined, undefined);
  return result.state !== 'pending';
}

function watchOf(promise: Promise<unknown>): Watch {
  stopHook ??= promiseHooks.onSettled(onResolved) as () => void;
  return Watched.of(promise);
}

/** V8 calls this just before it changes the state, and also when a promise only starts to follow another. */
function onResolved(promise: Promise<unknown>): void {
  // An exception that left a promise hook would be fatal, and a full stack can throw one anywhere.
  try {
    const watch = Watched.find(promise);
    if (!watch) return;
    watch.at = now();
    if (watch.quiet) inMicrotask(() => check(promise, watch));
  } catch {}
}

function check(promise: Promise<unknown>, watch: Watch): void {
  const result = readPromise(promise);
  if (result.state === 'pending') return;
  const reason = 'reason' in result ? result.reason : undefined;
  for (const onSettled of watch.quiet?.splice(0) ?? []) finish(onSettled, result.state === 'rejected', reason, watch);
}

function finish(onSettled: OnSettled, rejected: boolean, reason: unknown, watch: Watch): void {
  // The hook slows every promise in the process a little, and switching it costs more, so it lingers and then goes.
  if (--pending === 0 && !idleTimer) idleTimer = setTimeout(stopHookIfIdle, HOOK_IDLE_MS).unref();
  onSettled(rejected, reason, watch.at);
}

function stopHookIfIdle(): void {
  idleTimer = undefined;
  if (pending > 0) return;
  stopHook?.();
  stopHook = undefined;
}
