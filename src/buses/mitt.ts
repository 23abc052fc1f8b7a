import type { BusView } from '../recorder/bus-view.ts';
import type { AppFunction } from '../recorder/context.ts';
import { type Patches, sourceOf } from '../recorder/patches.ts';
import type { Tap } from '../recorder/tap.ts';
import { type Adapter, emitOn, hasMethods, observeRegistration } from './adapter.ts';
import { promiseUse } from './swap.ts';

interface Bus {
  all: Map<unknown, AppFunction[]>;
  emit: AppFunction;
}

type Call = (handler: AppFunction) => unknown;

/** mitt's `emit` is `all.get(type).slice().map(call)`, and then the same for `'*'`; this fits it however it was compiled. */
const OWN_EMIT =
  /^(?:[^.]*\.get\((?:\w+|['"`]\*['"`])\)[^.]*\.slice\(\)\s*\.map\((?:function ?)?\(?(\w+)\)?(?: ?=> ?)?\s*\{\s*\1\([\w, ]+\);?\s*\}\)){2}[\s;}]*$/;
/** `call` as mitt publishes it, with the digit that a bundler may add to a name. */
const PUBLISHED_CALL = /^function ?\(([a-z]\d?)\)\s*\{\s*\1\([a-z]\d?(?:, ?[a-z]\d?)?\);?\s*\}$/;

/** Dispatches as mitt does, with a span for each handler. */
function tracedEmit({ all }: Bus, tap: Tap): AppFunction {
  const { recorder } = tap;
  return function emit(...args: unknown[]): void {
    const [type, payload] = args;
    const dispatch = tap.open(type, args.length > 2 ? [type, payload] : args, 1, emit);
    const rounds = (): void => {
      for (let round = 0; round < 2; round++) {
        const handlers = all.get(round === 0 ? type : '*') ?? [];
        const due = (dispatch && tap.shuffle?.(handlers)) ?? [...handlers];
        let called = 0;
        try {
          for (const handler of due) {
            called++;
            const values = round === 0 ? [payload] : [type, payload];
            recorder.run(dispatch?.listener(handler), handler, undefined, values, promiseUse(handler, true));
          }
        } catch (error) {
          try {
            dispatch?.skip([...due.slice(called), ...((round === 0 && all.get('*')) || [])]);
          } catch {
            // The stack is full, and the caller must get its own error for that.
          }
          throw error;
        }
      }
    };
    recorder.run(dispatch?.span, rounds, undefined, []);
  };
}

/**
 * mitt's methods are closures, which an app may have taken before `wrap` or called from an `emit` of its own; all that
 * they share is the Map. So each list gets a hidden `slice` whose copy has a hidden `map`, and when that is given mitt's
 * `call`, it runs the traced `emit` in its place. The lists keep the app's own functions.
 */
function catchEarlierEmits(
  { all }: Bus,
  emit: AppFunction,
  isCall: (source: string) => boolean,
  tap: Tap,
  patches: Patches,
): void {
  const hooked = new WeakSet<object>();
  let lastKey: unknown;
  /** The traced `emit` has run both rounds, so mitt's must find no handlers for its second. */
  let skipWildcard = false;

  function slice(this: AppFunction[], ...args: unknown[]): AppFunction[] {
    const copy = Reflect.apply(Array.prototype.slice, this, args) as AppFunction[];
    return tap.active ? hide(copy, 'map', map) : copy;
  }

  function map(this: AppFunction[], ...args: unknown[]): unknown[] {
    if (!isCall(sourceOf(args[0]))) return Reflect.apply(Array.prototype.map, this, args);
    const type = lastKey;
    // The arguments of that `emit` live in the closure of `call`, which shows them to any handler.
    (args[0] as Call)((...seen: unknown[]) => {
      const values = seen.length === 2 ? seen : [type, seen[0]];
      Reflect.apply(emit, undefined, values[1] === undefined ? values.slice(0, 1) : values);
      skipWildcard = seen.length === 1;
    });
    return [];
  }

  patches.method(all, 'get', (original) => {
    return function (this: unknown, ...args: unknown[]): unknown {
      if (skipWildcard) {
        skipWildcard = false;
        return undefined;
      }
      const handlers: unknown = Reflect.apply(original(), this, args);
      lastKey = args[0];
      if (tap.active && Array.isArray(handlers) && !hooked.has(handlers)) hooked.add(hide(handlers, 'slice', slice));
      return handlers;
    };
  });
  patches.onUndo(() => {
    for (const handlers of all.values()) if (hooked.has(handlers)) Reflect.deleteProperty(handlers, 'slice');
  });
}

function hide<T extends object>(target: T, key: string, value: AppFunction): T {
  Reflect.defineProperty(target, key, { value, configurable: true, writable: true });
  return target;
}

function attach(bus: Bus, tap: Tap, patches: Patches): BusView {
  const emit = tracedEmit(bus, tap);
  const source = sourceOf(bus.emit);
  // Twice four calls, and no other: a copy of mitt with a line added is the app's own.
  const isOwn = OWN_EMIT.test(source) && source.match(/\b(?!function\b|if\b|emit\b)\w+\s*\(/g)?.length === 8;
  // An `emit` that the app has put there stays in charge, and is traced where it reaches mitt's.
  if (isOwn) patches.method(bus, 'emit', () => emit);
  catchEarlierEmits(
    bus,
    emit,
    (call) => (isOwn ? source.includes(`.map(${call})`) : PUBLISHED_CALL.test(call)),
    tap,
    patches,
  );
  observeRegistration(bus, ['on'], tap, patches);
  for (const [event, handlers] of bus.all) for (const handler of handlers) tap.registered(event, handler);
  // Not through `get`, which is patched.
  const handlersOf = (event: unknown): AppFunction[] => Object.getPrototypeOf(bus.all).get.call(bus.all, event) ?? [];
  return {
    events: () => [...bus.all].flatMap(([event, handlers]) => (handlers.length > 0 ? [event] : [])),
    listeners: (event) => [...handlersOf(event), ...handlersOf('*')],
    emit: emitOn(bus),
  };
}

export const mitt: Adapter = {
  name: 'mitt',
  matches(bus) {
    const all: unknown = Reflect.get(bus, 'all');
    return hasMethods(bus, 'emit', 'on', 'off') && Object(all) === all && hasMethods(all as object, 'get', 'values');
  },
  attach: (bus, tap, patches) => attach(bus as Bus, tap, patches),
};
