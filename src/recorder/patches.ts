import { types } from 'node:util';
import type { AppFunction } from './context.ts';

/** Makes a replacement for a method. `original` finds an inherited method anew, so later patches to a class apply. */
export type Replace = (original: () => AppFunction) => AppFunction;

const FUNCTION_KEYS: PropertyKey[] = ['length', 'name', 'prototype', 'arguments', 'caller'];

/** For each replacement that has been undone, what it replaced. One that was left beneath another goes with that one. */
const undone = new WeakMap<object, PropertyDescriptor | undefined>();

/** Replaces methods on an object without changing its keys, and puts them back. */
export class Patches {
  private readonly undos: (() => void)[] = [];

  method(target: object, key: PropertyKey, replace: Replace): void {
    this.methods(target, [key], replace);
  }

  /** Keys that are missing are left out, and aliases such as `on` and `addListener` stay one function. */
  methods(target: object, keys: readonly PropertyKey[], replace: Replace): void {
    const replacements = new Map<unknown, AppFunction>();
    for (const key of keys) {
      const current: unknown = Reflect.get(target, key);
      if (typeof current !== 'function') continue;
      const own = Object.getOwnPropertyDescriptor(target, key);
      const inherited = (): AppFunction => Object.getPrototypeOf(target)[key];
      const value = replacements.get(current) ?? imitate(replace(own ? () => current : inherited), current);
      replacements.set(current, value);
      const enumerable = own?.enumerable ?? false;
      Object.defineProperty(target, key, {
        value,
        enumerable,
        writable: true,
        configurable: own?.configurable ?? true,
      });

      this.onUndo(() => {
        undone.set(value, own);
        // If something else has patched on top, ours stays beneath it and passes calls through.
        if (Object.getOwnPropertyDescriptor(target, key)?.value !== value) return;
        let beneath = own;
        while (beneath && undone.has(beneath.value)) beneath = undone.get(beneath.value);
        if (beneath) Reflect.defineProperty(target, key, beneath);
        else Reflect.deleteProperty(target, key);
      });
    }
  }

  /** Whether a replacement for this method would stand beneath every override of it, and not on the object. */
  isAtBase(_target: object, _key: PropertyKey): boolean {
    return false;
  }

  onUndo(undo: () => void): void {
    this.undos.push(undo);
  }

  undo(): void {
    for (const undo of this.undos.splice(0).reverse()) undo();
  }
}

function imitate(replacement: AppFunction, original: AppFunction): AppFunction {
  // A spy keeps its calls and its behaviour in properties of its own, which have to stay the same ones.
  if (types.isProxy(original) || Reflect.ownKeys(original).some((key) => !FUNCTION_KEYS.includes(key))) {
    return new Proxy(original, { apply: (_, self, args) => Reflect.apply(replacement, self, args) });
  }
  return Object.defineProperties(replacement, { name: { value: original.name }, length: { value: original.length } });
}

export function sourceOf(fn: unknown): string {
  return typeof fn === 'function' ? Function.prototype.toString.call(fn) : '';
}
