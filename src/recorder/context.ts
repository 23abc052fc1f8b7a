import { AsyncLocalStorage } from 'node:async_hooks';
import type { LiveSpan, Veil } from './live-span.ts';

// biome-ignore lint/complexity/noBannedTypes: the app's functions have every signature
export type AppFunction = Function;
export type Context = LiveSpan | Veil;

/** Async work that belongs together outside a trace: a request, or the code that goes on from a `BEGIN`. */
export interface Flow {
  transactions: { isOpen: boolean }[];
  /** It is a request that has not been answered. */
  isServing: boolean;
}

// One for all lenses: before Node 24 each one in use slows every promise, and a test suite makes hundreds of lenses.
const storage = new AsyncLocalStorage<Context | undefined>();
/** Used, and so paid for, only once a transaction begins outside a trace, or an app with a SQL driver takes a request. */
const marks = new AsyncLocalStorage<Flow | undefined>();
let isAnyMarked = false;
let users = 0;
/** Those that want to know each time that a context is entered or left. There are none but during a CPU profile. */
const onSwitch = new Set<() => void>();
let isSwitchWatched = false;

/** The innermost context, of whichever lens. */
export function innermost(): Context | undefined {
  return storage.getStore();
}

export function contextOf(owner: object): Context | undefined {
  let context = storage.getStore();
  while (context && context.owner !== owner) context = context.outer;
  return context;
}

/** Calls `fn` in a new context, which keeps sight of the one that another lens has here. */
export function enter(context: Context, fn: AppFunction, self: unknown, args: unknown[]): unknown {
  const around = users > 1 ? storage.getStore() : undefined;
  if (around && around !== context) {
    context.outer = around.owner === context.owner ? around.outer : around;
    // Two lenses that take turns in a chain of timers must not keep the whole chain alive.
    const far = context.outer?.outer?.outer;
    if (far) far.outer = undefined;
  }
  return isSwitchWatched ? runWatched(context, fn, self, args) : storage.run(context, Reflect.apply, fn, self, args);
}

/** Calls `fn` in a context from earlier, or in none. The app's own async contexts are left as they are. */
export function resume(context: Context | undefined, fn: AppFunction, self: unknown, args: unknown[]): unknown {
  if (users === 0) return Reflect.apply(fn, self, args);
  return isSwitchWatched ? runWatched(context, fn, self, args) : storage.run(context, Reflect.apply, fn, self, args);
}

function runWatched(context: Context | undefined, fn: AppFunction, self: unknown, args: unknown[]): unknown {
  try {
    return storage.run(context, () => {
      for (const tell of onSwitch) tell();
      return Reflect.apply(fn, self, args);
    });
  } finally {
    for (const tell of onSwitch) tell();
  }
}

/** Calls `tell` after each synchronous change of context, and returns how to stop. */
export function watchSwitches(tell: () => void): () => void {
  onSwitch.add(tell);
  isSwitchWatched = true;
  return () => {
    onSwitch.delete(tell);
    isSwitchWatched = onSwitch.size > 0;
  };
}

/** Leaves whatever context the code in hand has inherited. */
export function leave(): void {
  if (storage.getStore()) storage.enterWith(undefined);
}

/** Marks the rest of the code in hand, and all that it goes on to start. */
export function markFlow(flow: Flow): void {
  if (users === 0) return;
  isAnyMarked = true;
  marks.enterWith(flow);
}

export function currentFlow(): Flow | undefined {
  return marks.getStore();
}

/** A callback that runs in the flow in hand, and not in that of whoever opened the socket that calls it. */
export function inThisFlow(fn: AppFunction): AppFunction {
  if (!isAnyMarked) return fn;
  const flow = marks.getStore();
  return function (this: unknown, ...args: unknown[]): unknown {
    return users > 0 ? marks.run(flow, Reflect.apply, fn, this, args) : Reflect.apply(fn, this, args);
  };
}

/** Counts a lens in, and returns the function that counts it out. */
export function useContexts(): () => void {
  users++;
  return () => {
    if (--users > 0) return;
    storage.disable();
    marks.disable();
    isAnyMarked = false;
  };
}
