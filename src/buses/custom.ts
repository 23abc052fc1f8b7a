import { types } from 'node:util';
import { ignoring } from '../model/arguments.ts';
import type { AppFunction } from '../recorder/context.ts';
import type { Tap } from '../recorder/tap.ts';
import type { Adapter } from './adapter.ts';

/** What an adapter records through. After `unwrap` or `close`, both methods only pass calls on. */
export interface BusTap {
  /**
   * Records a dispatch of `event` with the payload `args`, and returns what `run` returns. `run` must make the bus call
   * its listeners; if it returns a promise, the dispatch waits for that.
   */
  dispatch<T>(event: unknown, args: readonly unknown[], run: () => T): T;
  /**
   * The function to give the bus in place of `listener`. It is the same one each time, so it serves for removal too.
   * Pass `event` when adding, and `audit` can tell if the listener never runs.
   */
  listener<F extends (...args: never[]) => unknown>(listener: F, event?: unknown): F;
}

/** Traces a bus that the lens does not know. It may return a function that undoes its changes, for `unwrap`. */
// biome-ignore lint/suspicious/noConfusingVoidType: an adapter with nothing to undo has no return statement
export type BusAdapter<Bus> = (bus: Bus, tap: BusTap) => (() => void) | void;

export function customAdapter<Bus>(attach: BusAdapter<Bus>): Adapter {
  return {
    name: 'custom',
    matches: () => true,
    attach(bus, tap, patches) {
      const undo = attach(bus as Bus, busTap(tap));
      if (typeof undo === 'function') patches.onUndo(undo);
      else if (types.isPromise(undo))
        tap.recorder.warn(
          ignoring('lens.wrap', "the adapter's promise", 'expected the function that undoes it, or nothing'),
        );
      return undefined;
    },
  };
}

function busTap(tap: Tap): BusTap {
  const { recorder } = tap;
  const wrappers = new WeakMap<AppFunction, AppFunction>();

  function dispatch<T>(event: unknown, args: readonly unknown[], run: () => T): T {
    const opened = tap.open(event, Array.isArray(args) ? args : listOf(args), 0, dispatch);
    if (!opened) return recorder.aside(run, undefined, []) as T;
    let result: unknown;
    opened.hold();
    try {
      result = recorder.run(opened.span, run, undefined, []);
      return result as T;
    } finally {
      if (types.isPromise(result)) opened.releaseAfter(result);
      else opened.release();
    }
  }

  function listener<F extends AppFunction>(fn: F, event?: unknown): F {
    if (typeof fn !== 'function') return fn;
    tap.registered(event, fn);
    let wrapper = wrappers.get(fn);
    if (!wrapper) {
      wrapper = function (this: unknown, ...args: unknown[]): unknown {
        return recorder.run(tap.current()?.listener(fn), fn, this, args, 'kept');
      };
      wrappers.set(fn, wrapper).set(wrapper, wrapper);
    }
    return wrapper as F;
  }

  return { dispatch, listener };
}

/** An adapter may pass its `arguments`, or the payload by itself. */
function listOf(args: unknown): unknown[] {
  if (types.isArgumentsObject(args)) return [...args];
  return args === undefined ? [] : [args];
}
