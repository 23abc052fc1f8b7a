import { dataOf } from '../model/reflect.ts';
import type { BusView } from '../recorder/bus-view.ts';
import type { Patches } from '../recorder/patches.ts';
import type { Tap } from '../recorder/tap.ts';

/** How the lens traces one kind of bus. Whatever `attach` changes through `patches` is undone by `unwrap`. */
export interface Adapter {
  name: string;
  matches(bus: object): boolean;
  attach(bus: object, tap: Tap, patches: Patches): BusView | undefined;
}

export function hasMethods(bus: object, ...names: string[]): boolean {
  return names.every((name) => typeof (dataOf(bus, name) ?? Reflect.get(bus, name)) === 'function');
}

/** Dispatches as the app would, through whatever `emit` the bus has by then. */
export function emitOn(bus: object): BusView['emit'] {
  return (event, args) => Reflect.apply(Reflect.get(bus, 'emit'), bus, [event, ...args]);
}

/** The event that a wildcard listener is registered for. */
export const ANY_EVENT = '*';

/**
 * Lets the tap see the listeners passed to these methods, which take `(listener)`, `(event, listener)` or
 * `(event, times, listener)`. `eventsOf` reads the first argument where a bus has more than one way to write it.
 */
export function observeRegistration(
  bus: object,
  methods: readonly string[],
  tap: Tap,
  patches: Patches,
  eventsOf = (event: unknown): unknown[] => [event],
): void {
  patches.methods(bus, methods, (original) => {
    return function register(this: unknown, ...args: unknown[]): unknown {
      const at = [1, 2, 0].find((index) => typeof args[index] === 'function');
      if (at !== undefined)
        for (const event of at === 0 ? [ANY_EVENT] : eventsOf(args[0])) tap.registered(event, args[at], register);
      return Reflect.apply(original(), this, args);
    };
  });
}
