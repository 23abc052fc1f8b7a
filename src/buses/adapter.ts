import { dataOf } from '../model/reflect.ts';
import type { Tap } from '../recorder/tap.ts';
import type { Patches } from './patches.ts';

/** How the lens traces one kind of bus. Whatever `attach` changes through `patches` is undone by `unwrap`. */
export interface Adapter {
  name: string;
  matches(bus: object): boolean;
  attach(bus: object, tap: Tap, patches: Patches): void;
}

export function hasMethods(bus: object, ...names: string[]): boolean {
  return names.every((name) => typeof (dataOf(bus, name) ?? Reflect.get(bus, name)) === 'function');
}

/** Lets the tap see the functions passed to these methods, so that a nameless listener gets its file and line. */
export function observeRegistration(bus: object, methods: readonly string[], tap: Tap, patches: Patches): void {
  patches.methods(bus, methods, (original) => {
    return function register(this: unknown, ...args: unknown[]): unknown {
      for (const argument of args) tap.registered(argument, register);
      return Reflect.apply(original(), this, args);
    };
  });
}
