import type { AppFunction } from '../recorder/recorder.ts';

/** Makes a replacement for a method. `original` finds an inherited method anew, so later patches to a class apply. */
export type Replace = (original: () => AppFunction) => AppFunction;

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
      const prototype = Object.getPrototypeOf(target) as Record<PropertyKey, AppFunction>;
      const value =
        replacements.get(current) ??
        imitate(replace(own ? () => current : () => prototype[key] as AppFunction), current);
      replacements.set(current, value);
      const enumerable = own?.enumerable ?? false;
      Object.defineProperty(target, key, {
        value,
        enumerable,
        writable: true,
        configurable: own?.configurable ?? true,
      });

      this.onUndo(() => {
        // If something else has patched on top, ours stays beneath it and passes calls through.
        if (Object.getOwnPropertyDescriptor(target, key)?.value !== value) return;
        if (own) Reflect.defineProperty(target, key, own);
        else Reflect.deleteProperty(target, key);
      });
    }
  }

  onUndo(undo: () => void): void {
    this.undos.push(undo);
  }

  undo(): void {
    for (const undo of this.undos.splice(0).reverse()) undo();
  }
}

function imitate(replacement: AppFunction, original: AppFunction): AppFunction {
  // A spy keeps its calls in properties of its own.
  const { prototype: _, arguments: __, caller: ___, ...properties } = Object.getOwnPropertyDescriptors(original);
  return Object.defineProperties(replacement, properties as PropertyDescriptorMap);
}

export function sourceOf(fn: unknown): string {
  return typeof fn === 'function' ? Function.prototype.toString.call(fn) : '';
}
