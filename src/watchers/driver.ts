import Module, { createRequire } from 'node:module';
import { dirname, join, resolve } from 'node:path';
import { LensError, messageOf } from '../model/lens-error.ts';
import type { WatcherName } from '../model/watcher-names.ts';
import type { AppFunction } from '../recorder/context.ts';
import type { EffectTap, Watcher } from '../recorder/effect-tap.ts';
import { whenLoaded } from './when-loaded.ts';

/** A library's exports, or a class or prototype from among them. */
export type Exports = Record<string, unknown>;

export interface Driver {
  /** The watcher's name, which is also the package to look for. */
  name: WatcherName;
  /** Other packages that export the same. */
  aliases?: string[];
  /** What to hook once the package or an alias has loaded, if not its own exports. */
  exportsOf?(loaded: Exports, require: NodeJS.Require): Exports;
  /** Throws if the exports are not as expected. */
  hook(exports: Exports, tap: EffectTap): void;
  /** Hooks what the package's CommonJS entry point does not lead to. */
  also?(entry: string, hook: (exports: Exports) => void, require: NodeJS.Require): void;
}

/** The folders that the app's packages are seen from: its project's, the working one, and that of its main file. */
export function packageRoots(root: string): string[] {
  const [, main] = process.argv;
  return [...new Set([root, process.cwd(), ...(main ? [dirname(resolve(main))] : [])])];
}

export function builtIn(name: WatcherName, watch: (tap: EffectTap) => void): Watcher {
  return { name, watch: (tap) => watch(tap as EffectTap) };
}

/** Makes `postgresWatcher` and its like: with a module it hooks that one, and without it the one that the app has installed. */
export function driverWatcher(driver: Driver): (module?: object) => Watcher {
  const installed = builtIn(driver.name, (tap) => watchInstalled(driver, tap));
  const handedIn = new WeakMap<object, Watcher>();
  return (module) => {
    if (module === undefined) return installed;
    if (Object(module) !== module)
      throw new TypeError(`The watcher for ${driver.name} takes the module itself, as it was imported`);
    const watcher = handedIn.get(module) ?? builtIn(driver.name, (tap) => driver.hook(module as Exports, tap));
    handedIn.set(module, watcher);
    return watcher;
  };
}

/** An export, whether the module came through `require`, `import x` or `import * as x`. */
export function exported(exports: Exports, name: string): Exports | undefined {
  return ((name in exports ? exports[name] : undefined) ??
    ('default' in exports ? (exports.default as Exports | undefined)?.[name] : undefined)) as Exports | undefined;
}

const hooked = new WeakMap<EffectTap, WeakMap<object, Set<string>>>();

/** Replaces a method where it is defined, once, however many classes inherit it. Throws if it is not there. */
export function hookMethod(
  tap: EffectTap,
  object: unknown,
  key: string,
  replace: (original: AppFunction) => AppFunction,
): void {
  let owner = object as Exports | null | undefined;
  while (owner && !Object.hasOwn(owner, key)) owner = Object.getPrototypeOf(owner);
  const original = owner?.[key];
  if (!owner || typeof original !== 'function')
    throw new LensError(`it has no ${key}(); this version or module is not supported`);
  const owners = hooked.get(tap) ?? new WeakMap<object, Set<string>>();
  const keys = owners.get(owner) ?? new Set();
  if (keys.has(key)) return;
  hooked.set(tap, owners.set(owner, keys.add(key)));
  tap.patches.method(owner, key, () => replace(original));
}

function watchInstalled(driver: Driver, tap: EffectTap): void {
  const entries = new Map<string, NodeJS.Require>();
  for (const require of tap.roots.map((root) => createRequire(join(root, 'index.js')))) {
    for (const name of [driver.name, ...(driver.aliases ?? [])]) {
      try {
        entries.set(require.resolve(name), require);
      } catch {
        // Not installed here.
      }
    }
  }
  tap.setState({ state: entries.size > 0 ? 'waiting' : 'absent' });
  for (const [entry, require] of entries) {
    const hook = (load: () => Exports): void => {
      try {
        const exports = load();
        driver.hook(driver.exportsOf?.(exports, require) ?? exports, tap);
        tap.setState({ state: 'watching' });
      } catch (error) {
        tap.setState({ state: 'failed', reason: messageOf(error) });
      }
    };
    const hookLoaded = (exports: Exports): void => hook(() => exports);
    // Jest has a registry of its own, where nothing tells of a new module.
    if (require.cache !== (Module as { _cache?: unknown })._cache) hook(() => require(entry));
    else tap.patches.onUndo(whenLoaded(require.cache, entry, hookLoaded));
    driver.also?.(entry, hookLoaded, require);
  }
}
