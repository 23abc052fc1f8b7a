import type { Dispatch } from '../recorder/dispatch.ts';
import type { AppFunction } from '../recorder/recorder.ts';
import type { Tap } from '../recorder/tap.ts';
import { type Adapter, hasMethods, observeRegistration } from './adapter.ts';
import { type Patches, sourceOf } from './patches.ts';
import { promiseUse } from './swap.ts';

interface Bus {
  all: Map<unknown, AppFunction[]>;
  emit: AppFunction;
}

/** One call of the bus's `emit`, while it is not inside a listener. */
interface Emitting {
  dispatch: Dispatch | undefined;
  /** The handlers of the round in hand, how many have been called, and whether that round is the one for `'*'`. */
  due: AppFunction[];
  called: number;
  inLastRound: boolean;
}

/**
 * mitt's methods are closures, which an app may have taken before `wrap`; all they share is the Map. Its `emit` runs
 * `all.get(type).slice().map(call)`, then the same for `'*'`. So each list gets a hidden `slice` whose copy has a
 * hidden `map`, and that `map` knows mitt's `call` by its source. The lists keep the app's own functions.
 */
function attach(bus: Bus, tap: Tap, patches: Patches): void {
  const { recorder } = tap;
  const { all } = bus;
  const get = all.get.bind(all);
  const emitSource = sourceOf(bus.emit);
  const hooked = new WeakSet<object>();
  let emitting: Emitting | undefined;
  let lastKey: unknown;
  /** An `emit` from before `wrap` has been run in full through the traced one, and must not go on to `'*'`. */
  let skipWildcard = false;
  let tracedEmit: AppFunction;

  function slice(this: AppFunction[], ...args: unknown[]): AppFunction[] {
    const copy = Reflect.apply(Array.prototype.slice, this, args) as AppFunction[];
    return tap.active ? hide(copy, 'map', map) : copy;
  }

  function map(this: AppFunction[], ...args: unknown[]): unknown[] {
    const call = args[0] as (handler: AppFunction) => unknown;
    const round = emitting;
    if (!isFromEmit(call)) return Reflect.apply(Array.prototype.map, this, args);
    if (!round) {
      rerunTraced(call, lastKey);
      return [];
    }
    const { dispatch } = round;
    round.due = this;
    round.called = 0;
    for (const handler of this) {
      round.called++;
      call((...payload: unknown[]) => {
        round.inLastRound = payload.length === 2;
        emitting = undefined;
        recorder.run(dispatch?.listener(handler), handler, undefined, payload, promiseUse(handler, true));
        emitting = round;
      });
    }
    return [];
  }

  function isFromEmit(call: unknown): boolean {
    if (typeof call !== 'function') return false;
    // If `emit` had been replaced before `wrap`, its source tells nothing; but then only mitt maps a copy just now.
    return emitting !== undefined || (call.length === 1 && emitSource.includes(`.map(${sourceOf(call)})`));
  }

  /** The arguments of that `emit` live in the closure of `call`, which shows them to any handler. */
  function rerunTraced(call: (handler: AppFunction) => unknown, type: unknown): void {
    call((...seen: unknown[]) => {
      const args = seen.length === 2 ? seen : [type, seen[0]];
      Reflect.apply(tracedEmit, undefined, args[1] === undefined ? args.slice(0, 1) : args);
      skipWildcard = seen.length === 1;
    });
  }

  patches.method(bus, 'emit', (original) => {
    tracedEmit = function emit(this: unknown, ...args: unknown[]): unknown {
      const dispatch = tap.open(args[0], args.length > 2 ? args.slice(0, 2) : args, 1, emit);
      const outer = emitting;
      const round: Emitting = { dispatch, due: [], called: 0, inLastRound: false };
      emitting = round;
      dispatch?.hold();
      try {
        return recorder.run(dispatch?.span, original(), this, args);
      } catch (error) {
        try {
          if (dispatch?.called)
            dispatch.skip([...round.due.slice(round.called), ...((!round.inLastRound && get('*')) || [])]);
        } catch {
          // The stack is full, and the caller must get its own error for that.
        }
        throw error;
      } finally {
        emitting = outer;
        try {
          dispatch?.release();
        } catch {
          if (dispatch)
            recorder.stranded = { span: dispatch.span, threw: false, error: undefined, next: recorder.stranded };
        }
      }
    };
    return tracedEmit;
  });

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

  observeRegistration(bus, ['on'], tap, patches);
  for (const handlers of all.values()) for (const handler of handlers) tap.registered(handler);
}

function hide<T extends object>(target: T, key: string, value: AppFunction): T {
  Reflect.defineProperty(target, key, { value, configurable: true, writable: true });
  return target;
}

export const mitt: Adapter = {
  name: 'mitt',
  matches(bus) {
    const all: unknown = Reflect.get(bus, 'all');
    return hasMethods(bus, 'emit', 'on', 'off') && Object(all) === all && hasMethods(all as object, 'get', 'values');
  },
  attach: (bus, tap, patches) => attach(bus as Bus, tap, patches),
};
