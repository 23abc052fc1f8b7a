import { sep } from 'node:path';
import { KNOWN_PACKAGES, type KnownPackage } from '../model/known-packages.ts';
import { isLibraryFile } from '../model/place.ts';
import { type ModuleObserver, observeModules, observeSandboxes, showLoadedModules, whenLoaded } from './commonjs.ts';
import { hasSandboxEsModules, listEsModulesIfChanged, listScripts } from './es-modules.ts';
import { type PackageCopy, readPackage } from './manifest.ts';
import { findCopies, findPackageOf } from './resolve.ts';

// Which well-known packages the app has loaded, from wherever they are installed.

export interface LoadedPackage extends PackageCopy, KnownPackage {
  /** Its CommonJS modules that have loaded, by file. They are kept for supported packages only. */
  modules: Map<string, NodeJS.Module>;
}

/** `module` is undefined for a file that was loaded as an ES module. */
export type LoadListener = (copy: LoadedPackage, file: string, module: NodeJS.Module | undefined) => void;

const PACKAGE_FOLDER = /^.*[\\/]node_modules[\\/](?:@[^\\/]+[\\/])?[^\\/]+/;
/** By folder; null for a package that is not well known. */
const copies = new Map<string, LoadedPackage | null>();
/** The folders of packages that are linked from outside `node_modules`. */
const linked: string[] = [];
const loaded = new Set<LoadedPackage>();
const listeners = new Set<LoadListener>();
let isObserving = false;
let changes = 0;

const observer: ModuleObserver = {
  wants(file) {
    const copy = file.endsWith('.json') ? undefined : copyOf(file);
    return copy !== undefined && (copy.oldest !== undefined || !loaded.has(copy));
  },
  see: (file, module) => whenLoaded(module, () => add(copyOf(file) as LoadedPackage, file, module)),
};

/** The first call begins to follow what the app loads. */
export function loadedPackages(): LoadedPackage[] {
  isObserving = true;
  observeModules(observer);
  return [...loaded];
}

/** Grows whenever `loadedPackages` may give something new. */
export function countLoads(): number {
  return changes;
}

/** Calls back for each CommonJS module of a supported package that has loaded or will. Returns how to stop. */
export function onPackageLoaded(listener: LoadListener): () => void {
  for (const copy of loadedPackages()) for (const [file, module] of [...copy.modules]) listener(copy, file, module);
  listeners.add(listener);
  return () => listeners.delete(listener);
}

/** For the preload, which is outside the sandboxes in which Jest loads the app. */
export function followSandboxes(): void {
  observeSandboxes(observer);
}

/** Makes a package known by its entry file, for one that `npm link` or a workspace has put outside `node_modules`. */
export function noteEntryFile(name: string, file: string): void {
  const folder = isLibraryFile(file) ? undefined : findPackageOf(file, name)?.folder;
  if (folder === undefined || linked.includes(folder)) return;
  linked.push(folder);
  if (isObserving) showLoadedModules(observer);
}

/** The installed packages that may be in use as ES modules, and are not known to be. */
export function findUnseenEsmCopies(roots: readonly string[]): PackageCopy[] {
  const seen = new Set(loadedPackages().map(({ name }) => name));
  const names = [...KNOWN_PACKAGES].flatMap(([name, { isEsm }]) => (isEsm && !seen.has(name) ? name : []));
  return findCopies(names, roots);
}

/** Adds the packages that Node has loaded as ES modules. It is quick, and returns false if Node does not tell. */
export function noteEsmPackages(): boolean {
  return addEsmFiles(listEsModulesIfChanged());
}

/** The same by any means, some of them slow. */
export function searchEsmPackages(): boolean {
  return (noteEsmPackages() && !hasSandboxEsModules) || addEsmFiles(listScripts());
}

function addEsmFiles(files: readonly string[] | undefined): boolean {
  for (const file of files ?? []) {
    const copy = file.endsWith('.json') ? undefined : copyOf(file);
    // nodemailer is the one supported package whose ES module build has classes of its own.
    const isNews =
      copy?.name === 'nodemailer'
        ? /[\\/]esm[\\/]nodemailer\.js$/.test(file)
        : copy?.oldest === undefined || copy.kind === 'bus';
    if (copy && isNews) add(copy, file);
  }
  return files !== undefined;
}

function add(copy: LoadedPackage, file: string, module?: NodeJS.Module): void {
  if (module && copy.oldest !== undefined) copy.modules.set(file, module);
  if (!loaded.has(copy) || copy.kind !== 'bus') changes++;
  loaded.add(copy);
  for (const listener of listeners) {
    try {
      listener(copy, file, module);
    } catch {
      // An exception here would fail the app's `require`. A driver that is left unhooked is reported as that.
    }
  }
}

function copyOf(file: string): LoadedPackage | undefined {
  const folder = PACKAGE_FOLDER.exec(file)?.[0] ?? linked.find((one) => file.startsWith(one + sep));
  if (folder === undefined) return undefined;
  if (!copies.has(folder)) {
    const copy = readPackage(folder);
    const known = copy && KNOWN_PACKAGES.get(copy.name);
    copies.set(folder, copy && known ? { ...copy, ...known, modules: new Map() } : null);
  }
  return copies.get(folder) ?? undefined;
}
