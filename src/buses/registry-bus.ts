import type { BusView } from '../recorder/bus-view.ts';
import type { AppFunction } from '../recorder/context.ts';
import type { Patches, Replace } from '../recorder/patches.ts';
import type { Tap } from '../recorder/tap.ts';
import { emitOn, observeRegistration } from './adapter.ts';
import { noteEarlyEmits } from './early-emits.ts';
import { roadsPast, routeAtBase } from './subclasses.ts';
import { type Entries, entryOf, type Swap, type SwapContext } from './swap.ts';

export interface RegistryBus {
  _events?: Entries;
}

/** What sets one of the buses that keep their listeners in `_events` apart from the others. */
export interface Registry<Bus extends RegistryBus> {
  /** Each dispatching method, and whether it lets go of what listeners return. */
  emitters: Record<string, { discards: boolean }>;
  /** The methods that take a listener. */
  adders: readonly string[];
  /** The other methods that read or change the registry. */
  accessors: readonly string[];
  createSwap(bus: Bus, event: unknown, context: SwapContext): Swap<Bus>;
  /** The event's name, where the bus has more than one way to write it. */
  nameOf?(bus: Bus, event: unknown): unknown;
  /** Every listener that the bus has now. */
  listeners(bus: Bus): [event: unknown, listener: unknown][];
  /** Those that a dispatch of the event would call. */
  listenersOf(bus: Bus, event: unknown): object[];
}

/** Traces node:events, eventemitter3 and eventemitter2, by swapping stand-ins in for each dispatch. */
export function attachRegistryBus<Bus extends RegistryBus>(
  bus: Bus,
  registry: Registry<Bus>,
  tap: Tap,
  patches: Patches,
): BusView {
  const { recorder } = tap;
  /** The innermost dispatch's swap. It is still installed only while code runs between the lens and the bus's `emit`. */
  let latest: Swap<Bus> | undefined;

  /** Lets such code see and change the real registry. */
  const withRealRegistry = (swap: Swap<Bus>, fn: AppFunction, self: unknown, args: unknown[]): unknown => {
    swap.restore();
    try {
      return Reflect.apply(fn, self, args);
    } finally {
      swap.install();
    }
  };

  /** Needed only where there is such code, which may also turn up after `wrap`, in a patch to the class. */
  let isGuarded = false;
  const guardAccessors = (): void => {
    if (isGuarded) return;
    isGuarded = true;
    patches.methods(bus, [...registry.adders, ...registry.accessors], (original) => {
      return function (this: unknown, ...args: unknown[]): unknown {
        return latest?.installed
          ? withRealRegistry(latest, original(), this, args)
          : Reflect.apply(original(), this, args);
      };
    });
  };

  const tracedEmit =
    (discards: boolean, beneathOpaque: boolean): Replace =>
    (original) => {
      const atWrap = original();
      return function emit(this: Bus | undefined, ...args: unknown[]): unknown {
        // A Proxy around the bus shares its registry; an object that borrows the method does not.
        if (this === undefined || (this !== bus && this?._events !== bus._events))
          return Reflect.apply(original(), this, args);
        const outer = latest;
        if (outer?.installed) {
          if (beneathOpaque && outer.event === args[0]) return Reflect.apply(original(), this, args);
          return withRealRegistry(outer, emit, this, args);
        }
        const dispatch = tap.open(registry.nameOf ? registry.nameOf(bus, args[0]) : args[0], args, 1, emit);
        if (!dispatch) return Reflect.apply(original(), this, args);

        let swap: Swap<Bus> | undefined;
        try {
          if (!isGuarded && original() !== atWrap) guardAccessors();
          swap = registry.createSwap(bus, args[0], { recorder, dispatch, discards, shuffle: tap.shuffle });
          swap.install();
        } catch (fault) {
          recorder.fault = fault;
        }
        latest = swap;
        dispatch.span.holds++;
        try {
          const result = recorder.run(dispatch.span, original(), this, args);
          if (swap && dispatch.called === 0 && swap.due.length > 0) dispatch.unwatched();
          return result;
        } catch (error) {
          try {
            if (swap && dispatch.called > 0) dispatch.skip(swap.due.slice(dispatch.called));
          } catch {
            // The stack is full, and the caller must get its own error for that.
          }
          throw error;
        } finally {
          latest = outer;
          try {
            swap?.end();
            dispatch.release();
          } catch {
            recorder.stranded = { span: dispatch.span, threw: false, error: undefined, next: recorder.stranded };
          }
        }
      };
    };

  for (const [method, { discards }] of Object.entries(registry.emitters)) {
    const roads = roadsPast(patches, bus, method);
    if (roads.direct) routeAtBase(bus, roads.base, method, tracedEmit(discards, roads.opaque), patches);
    if (!roads.direct || roads.opaque) patches.method(bus, method, tracedEmit(discards, false));
    if (roads.direct || roads.opaque) guardAccessors();
  }
  noteEarlyEmits(bus, tap, patches);
  observeRegistration(bus, registry.adders, tap, patches, (event) => [registry.nameOf?.(bus, event) ?? event]);
  for (const [event, listener] of registry.listeners(bus)) tap.registered(event, listener);
  return {
    events: () => [...new Set(registry.listeners(bus).map(([event]) => event))],
    listeners: (event) => registry.listenersOf(bus, event),
    emit: emitOn(bus),
  };
}

/** What a registry has under one event. */
export function itemsOf<Item = object>(entries: Entries | undefined, event: unknown): Item[] {
  const stored = entryOf(entries, event);
  return (Array.isArray(stored) ? stored : stored ? [stored] : []) as Item[];
}

/** Everything in a registry's entries, whether an entry is one item or an array of them. */
export function allEntries(entries: Entries = {}): [event: unknown, item: unknown][] {
  return Reflect.ownKeys(entries).flatMap((key) => pairs(key, entries[key]));
}

export function pairs(event: unknown, items: unknown): [event: unknown, item: unknown][] {
  return [items ?? []].flat().map((item) => [event, item]);
}
