import { types } from 'node:util';
import { inMicrotask } from '../model/clock.ts';
import type { BusView } from '../recorder/bus-view.ts';
import type { AppFunction } from '../recorder/context.ts';
import type { Dispatch } from '../recorder/dispatch.ts';
import type { Patches, Replace } from '../recorder/patches.ts';
import type { Tap } from '../recorder/tap.ts';
import { type Adapter, ANY_EVENT, emitOn, hasMethods, observeRegistration } from './adapter.ts';
import { isCalledByEarlyEmit } from './early-emits.ts';
import { roadsPast, routeAtBase } from './subclasses.ts';

interface Bus {
  listenerCount(): number;
}

interface Registry {
  any: Set<AppFunction>;
  events: Map<unknown, Set<AppFunction>>;
}

/** Shared by all copies of the package, since another lens may take the bus over in mid-dispatch. */
const ORIGINAL = Symbol.for('event-lens.original');
const META_EVENTS = new Set(['listenerAdded', 'listenerRemoved']);
const taps = new WeakMap<object, Tap>();
/** The stand-ins that the bus has copied for a dispatch and not yet called. */
const uncalled = new WeakMap<Dispatch, Set<AppFunction>>();

/**
 * Emittery copies its private Sets by spreading them, and asks `has` before each call. Given this prototype, a Set
 * keeps the app's functions and yields stand-ins for them. It stays on after `unwrap`, for dispatches under way.
 */
class TracedListeners extends Set<AppFunction> {
  override [Symbol.iterator](): SetIterator<AppFunction> {
    const tap = taps.get(this);
    const dispatch = tap?.current();
    if (!tap || !dispatch) return super.values();
    const due = uncalled.get(dispatch) ?? new Set();
    uncalled.set(dispatch, due);
    const standIns = Array.from(super.values(), (listener) => {
      const standIn = (...args: unknown[]): unknown => {
        due.delete(standIn);
        return tap.recorder.run(dispatch.listener(listener), listener, undefined, args, 'handled');
      };
      due.add(standIn);
      return Object.assign(standIn, { [ORIGINAL]: listener });
    });
    return (tap.shuffle?.(standIns) ?? standIns).values();
  }

  override has(listener: AppFunction): boolean {
    return super.has(listener) || super.has(originalOf(listener));
  }
}

class TracedEvents extends Map<unknown, Set<AppFunction>> {
  // Version 1 of `emit` first asks `has`, and version 2 only `get`, each through a helper function.
  override has(event: unknown): boolean {
    noteIfEarly(this, event, this.has);
    return super.has(event);
  }

  override get(event: unknown): Set<AppFunction> | undefined {
    noteIfEarly(this, event, this.get);
    return super.get(event);
  }

  override set(event: unknown, listeners: Set<AppFunction>): this {
    const tap = taps.get(this);
    if (tap) adopt(listeners, TracedListeners.prototype, tap);
    return super.set(event, listeners);
  }
}

function noteIfEarly(events: TracedEvents, event: unknown, callee: AppFunction): void {
  const tap = taps.get(events);
  if (tap && !isMeta(event) && isCalledByEarlyEmit(tap, callee, 2)) tap.emittedEarly(event);
}

function originalOf(standIn: AppFunction): AppFunction {
  return Object.getOwnPropertyDescriptor(standIn, ORIGINAL)?.value;
}

function adopt(collection: object, prototype: object, tap: Tap): void {
  taps.set(Object.setPrototypeOf(collection, prototype), tap);
}

/** `listenerCount()` reads the size of the one and then the values of the other; this looks on, for that call only. */
function findRegistry(bus: Bus): Registry | undefined {
  const size = Object.getOwnPropertyDescriptor(Set.prototype, 'size') as PropertyDescriptor;
  const { values } = Map.prototype;
  const found: Partial<Registry> = {};
  try {
    Object.defineProperty(Set.prototype, 'size', {
      get(this: Registry['any']) {
        found.any ??= this;
        return size.get?.call(this);
      },
    });
    Map.prototype.values = function (this: Registry['events']) {
      found.events ??= this;
      return values.call(this);
    };
    bus.listenerCount();
  } catch {
    // The built-ins are frozen. Dispatches are still recorded, and say that their listeners are not watched.
  } finally {
    Reflect.defineProperty(Set.prototype, 'size', size);
    Reflect.set(Map.prototype, 'values', values);
  }
  const { any, events } = found;
  return any && events && [...events.values()].every(types.isSet) ? { any, events } : undefined;
}

function attach(bus: Bus, tap: Tap, patches: Patches): BusView | undefined {
  const { recorder } = tap;
  const registry = findRegistry(bus);
  if (registry) {
    adopt(registry.events, TracedEvents.prototype, tap);
    for (const [event, listeners] of [[ANY_EVENT, registry.any] as const, ...registry.events]) {
      adopt(listeners, TracedListeners.prototype, tap);
      for (const listener of listeners.values()) tap.registered(isMeta(event) ? undefined : event, listener);
    }
  }

  /** The dispatch that a patch on the instance has opened, until the call reaches the library's own method. */
  let entering: { event: unknown } | undefined;
  const tracedEmit =
    (method: string, atBase: boolean): Replace =>
    (original) =>
      function emit(this: unknown, ...args: unknown[]): unknown {
        const [event] = args;
        if (atBase && entering && entering.event === event) {
          entering = undefined;
          return Reflect.apply(original(), this, args);
        }
        const dispatch = isMeta(event) ? undefined : tap.open(event, args.slice(0, 2), 1, emit);
        if (!dispatch) return recorder.aside(original(), this, args);
        const outer = entering;
        let result: unknown;
        dispatch.hold();
        try {
          if (!registry) dispatch.unwatched();
          if (!atBase) entering = { event };
          result = recorder.run(dispatch.span, original(), this, args);
          return result;
        } finally {
          entering = outer;
          releaseWhenAllBegun(dispatch, result, method === 'emitSerial');
        }
      };
  for (const method of ['emit', 'emitSerial']) {
    const roads = roadsPast(patches, bus, method);
    if (roads.direct) routeAtBase(bus, roads.base, method, tracedEmit(method, true), patches);
    if (!roads.direct || roads.opaque) patches.method(bus, method, tracedEmit(method, false));
  }
  observeRegistration(bus, ['on', 'onAny'], tap, patches, (events) =>
    [events].flat().filter((event) => !isMeta(event)),
  );
  return (
    registry && {
      events: () => [...registry.events].flatMap(([event, { size }]) => (size > 0 ? [event] : [])),
      listeners: (event) => [...(registry.events.get(event)?.values() ?? []), ...registry.any.values()],
      emit: emitOn(bus),
    }
  );
}

function isMeta(event: unknown): boolean {
  return typeof event === 'symbol' && META_EVENTS.has(event.description ?? '');
}

function releaseWhenAllBegun(dispatch: Dispatch, result: unknown, serial: boolean): void {
  if (!types.isPromise(result)) dispatch.release();
  // `emit` starts all its listeners in the microtask that it has just queued.
  else if (!serial && uncalled.has(dispatch)) inMicrotask(() => dispatch.release());
  else dispatch.releaseAfter(result, () => dispatch.skip([...(uncalled.get(dispatch) ?? [])].map(originalOf)));
}

export const emittery: Adapter = {
  name: 'emittery',
  matches: (bus) => hasMethods(bus, 'emit', 'emitSerial', 'on', 'listenerCount'),
  attach: (bus, tap, patches) => attach(bus as Bus, tap, patches),
};
