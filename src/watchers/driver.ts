import { createRequire } from 'node:module';
import { LensError, messageOf } from '../model/lens-error.ts';
import type { WatcherName } from '../model/watcher-names.ts';
import { type LoadedPackage, noteEntryFile, onPackageLoaded } from '../packages/loaded.ts';
import { declaredNames, readManifest } from '../packages/manifest.ts';
import { findCopies, resolveEntry, resolveFrom } from '../packages/resolve.ts';
import type { AppFunction } from '../recorder/context.ts';
import type { EffectTap, Watcher } from '../recorder/effect-tap.ts';

const OUT_OF_SIGHT = 'it was imported as an ES module from a nested folder; hand it to its watcher';

/** A library's exports, or a class or prototype from among them. */
export type Exports = Record<string, unknown>;

export interface Driver {
  /** The watcher's name, which is also the package to look for. */
  name: WatcherName;
  /** Other packages, or entry points of this one, that lead to the same classes. */
  aliases?: string[];
  /** What to hook once the package or an alias has loaded, if not its own exports. */
  exportsOf?(loaded: Exports, require: NodeJS.Require): Exports;
  /** Throws if the exports are not as expected. */
  hook(exports: Exports, tap: EffectTap): void;
  /** Hooks the ES module build of the package whose CommonJS entry point that is, if it has classes of its own. */
  hookEsmBuild?(entry: string, hook: (exports: Exports) => void): void;
}

export function builtIn(name: WatcherName, watch: (tap: EffectTap) => void): Watcher {
  return { name, watch: (tap) => watch(tap as EffectTap) };
}

/** Makes `postgresWatcher` and its like: it hooks each copy that the app loads, and a module that is handed in. */
export function driverWatcher(driver: Driver): (module?: object) => Watcher {
  const installed = builtIn(driver.name, (tap) => watchInstalled(driver, tap));
  const handedIn = new WeakMap<object, Watcher>();
  return (module) => {
    if (module === undefined) return installed;
    if (Object(module) !== module)
      throw new TypeError(`The watcher for ${driver.name} takes the module itself, as it was imported`);
    const watcher =
      handedIn.get(module) ??
      builtIn(driver.name, (tap) => {
        driver.hook(module as Exports, tap);
        watchCopies(driver, tap, true);
      });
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
  tap.setState({ state: isInstalled(driver, tap.roots) ? 'waiting' : 'absent' });
  watchCopies(driver, tap, false);
}

/** Whether the app's own code could load the driver. A copy that only a dependency sees shows once it has loaded. */
export function isInstalled(
  { name, aliases = [] }: Pick<Driver, 'name' | 'aliases'>,
  roots: readonly string[],
): boolean {
  const entries = roots.flatMap((root) => [name, ...aliases].flatMap((request) => resolveFrom(root, request) ?? []));
  for (const entry of entries) noteEntryFile(name, entry);
  // The lens brings a better-sqlite3 of its own, which says nothing about the app.
  const isTheApps = name !== 'better-sqlite3' || roots.some((root) => declaredNames(readManifest(root)).includes(name));
  return entries.length > 0 && isTheApps;
}

interface EntryModule {
  copy: LoadedPackage;
  file: string;
}

/** The latest modules of each driver. After `jest.resetModules()` or the like, the app may still use an earlier one. */
const entryModules = new WeakMap<Driver, Map<NodeJS.Module, EntryModule>>();
const MAX_ENTRY_MODULES = 10;

/** Hooks each copy of the driver as its entry point loads. Loading them all at start would cost up to a second. */
function watchCopies(driver: Driver, tap: EffectTap, isHandedIn: boolean): void {
  const hook = (copy: Pick<LoadedPackage, 'folder'>, load: () => Exports): void => {
    try {
      driver.hook(load(), tap);
      tap.setCopy(copy.folder, undefined);
    } catch (error) {
      tap.setCopy(copy.folder, messageOf(error));
    }
  };
  const hookEntry = (module: NodeJS.Module, { copy, file }: EntryModule): void => {
    // Under Jest only the module's own `require` leads to the classes that the app has.
    const require = Object.assign((request: string) => module.require(request), createRequire(file));
    hook(copy, () => driver.exportsOf?.(module.exports, require) ?? module.exports);
  };
  for (const [module, entry] of entryModules.get(driver) ?? [])
    if (entry.copy.modules.get(entry.file) !== module) hookEntry(module, entry);
  const stop = onPackageLoaded((copy, file, module) => {
    if ((copy.partOf ?? copy.name) !== driver.name) return;
    if (!module && !tap.copies.has(copy.folder)) tap.setCopy(copy.folder, isHandedIn ? undefined : OUT_OF_SIGHT);
    if (!module || !entriesOf(copy, driver).includes(file)) return;
    const known = entryModules.get(driver) ?? new Map();
    entryModules.set(driver, known.set(module, { copy, file }));
    if (known.size > MAX_ENTRY_MODULES) known.delete(known.keys().next().value);
    hookEntry(module, { copy, file });
  });
  tap.patches.onUndo(stop);
  // Nothing tells when an ES module loads, so the builds that are in sight are hooked now.
  for (const copy of driver.hookEsmBuild ? findCopies([driver.name], tap.roots) : [])
    driver.hookEsmBuild?.(resolveEntry(copy) ?? '', (exports) => hook(copy, () => exports));
}

const entryFiles = new WeakMap<LoadedPackage, string[]>();

function entriesOf(copy: LoadedPackage, { aliases = [] }: Driver): string[] {
  let files = entryFiles.get(copy);
  if (!files) {
    const subpaths = aliases.flatMap((alias) =>
      alias.startsWith(`${copy.name}/`) ? alias.slice(copy.name.length) : [],
    );
    files = ['', ...subpaths].flatMap((subpath) => resolveEntry(copy, subpath) ?? []);
    entryFiles.set(copy, files);
  }
  return files;
}
