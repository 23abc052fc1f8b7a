import type { AppFunction } from '../recorder/context.ts';
import { type Adapter, hasMethods } from './adapter.ts';
import { allEntries, attachRegistryBus, itemsOf, type Registry, type RegistryBus } from './registry-bus.ts';
import { entryOf, Swap } from './swap.ts';

interface Entry {
  fn: AppFunction;
  context: unknown;
  once: boolean;
}

interface Bus extends RegistryBus {
  removeListener(event: unknown, fn: AppFunction, context: undefined, once: true): unknown;
}

class EventEmitter3Swap extends Swap<Bus> {
  protected put(): void {
    const { _events: entries } = this.bus;
    const stored = entryOf(entries, this.event) as Entry | Entry[] | undefined;
    const list = stored === undefined ? [] : Array.isArray(stored) ? this.ordered(stored) : [stored];
    this.due = list.map((entry) => entry.fn);
    if (entries && stored)
      this.replace(
        entries,
        this.event as PropertyKey,
        list.map((entry) => this.standInEntry(entry)),
      );
  }

  /** The bus would remove a `once` entry by its stored function, so the stand-in makes that call with the real one. */
  private standInEntry({ fn, context, once }: Entry): Entry {
    const standIn = this.standIn(fn);
    if (!once) return { fn: standIn, context, once };
    const removeThenCall = (...args: unknown[]): unknown => {
      this.restore();
      this.bus.removeListener(this.event, fn, undefined, true);
      return Reflect.apply(standIn, context, args);
    };
    return { fn: removeThenCall, context, once: false };
  }
}

const registry: Registry<Bus> = {
  emitters: { emit: { discards: true } },
  adders: ['on', 'addListener', 'once'],
  accessors: ['off', 'removeListener', 'removeAllListeners', 'listeners'],
  createSwap: (bus, event, context) => new EventEmitter3Swap(bus, event, context),
  listeners: (bus) => allEntries(bus._events).map(([event, entry]) => [event, (entry as Entry).fn]),
  // One method that is added for many objects is as many listeners.
  listenersOf: (bus, event) =>
    itemsOf<Entry>(bus._events, event).map(({ fn, context }) => (context === bus ? fn : fn.bind(context))),
};

export const eventemitter3: Adapter = {
  name: 'eventemitter3',
  matches: (bus) =>
    '_events' in bus && '_eventsCount' in bus && hasMethods(bus, 'emit', 'on', 'removeListener', 'eventNames'),
  attach: (bus, tap, patches) => attachRegistryBus(bus as Bus, registry, tap, patches),
};
