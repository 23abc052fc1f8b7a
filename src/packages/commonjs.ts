import Module, { createRequire } from 'node:module';
import vm from 'node:vm';
import { processWide, realProcess } from '../model/real-process.ts';
import { Patches } from '../recorder/patches.ts';

/** Hears of CommonJS modules as they begin to load. Neither method may throw. */
export interface ModuleObserver {
  wants(file: string): boolean;
  see(file: string, module: NodeJS.Module): void;
}

/** An observer inside a sandbox owns only the modules that were compiled in its realm. One outside owns them all. */
interface SandboxObserver extends ModuleObserver {
  owns(compiled: unknown): boolean;
}

/** True inside Jest or one of Vitest's vm pools, which load modules themselves, into a realm and a registry of their own. */
export const isInSandbox = vm.runInThisContext('Function') !== Function;
const sandboxCache = isInSandbox ? createRequire(realProcess.execPath).cache : undefined;
const observed = new WeakSet<object>();
/** The list of sandbox observers holds them weakly, so that a finished test file can be collected. */
const keptAlive: SandboxObserver[] = [];

/** Tells the observer of the modules that have loaded so far, through `require` or `import`. */
export function showLoadedModules(observer: ModuleObserver): void {
  const cache = currentCache();
  for (const file of Object.keys(cache)) {
    const module = observer.wants(file) ? cache[file] : undefined;
    if (module) observer.see(file, module);
  }
}

/**
 * Tells the observer of each module that has loaded or will; a second call does nothing unless the cache is a new one.
 * Node assigns a new module to its cache, and an assignment
 * to a missing key goes to the prototype. Unlike a patch on `Module.prototype.load`, this adds no frame to the app's stacks.
 */
export function observeModules(observer: ModuleObserver): void {
  const cache = currentCache();
  if (observed.has(cache)) return;
  observed.add(cache);
  if (isInSandbox) observeSandboxes(observer);
  const prototype = new Proxy(Object.create(Object.getPrototypeOf(cache)), {
    set(target, file, module, receiver) {
      const isSet = Reflect.set(target, file, module, receiver);
      if (typeof file === 'string' && Object(module) === module && observer.wants(file)) observer.see(file, module);
      return isSet;
    },
  });
  Reflect.setPrototypeOf(cache, prototype);
  showLoadedModules(observer);
}

/** A mocking library such as mockery replaces the whole cache. */
function currentCache(): NodeJS.Dict<NodeJS.Module> {
  return sandboxCache ?? (Module as unknown as { _cache: NodeJS.Dict<NodeJS.Module> })._cache;
}

/** Tells the observer of the modules that a test runner loads by itself. Called outside every sandbox, it covers them all. */
export function observeSandboxes(observer: ModuleObserver): void {
  const own = { ...observer, owns: (compiled: unknown) => !isInSandbox || compiled instanceof Function };
  keptAlive.push(own);
  // A WeakRef of the sandbox's own class would keep its realm alive.
  const MainWeakRef = vm.runInThisContext('WeakRef') as WeakRefConstructor;
  processWide('sandboxObservers', hookCompiling).add(new MainWeakRef(own));
}

/** Jest 30 compiles a module with `vm.compileFunction`. Jest 29 and Vitest run a `vm.Script` that gives its function. */
function hookCompiling(): Set<WeakRef<SandboxObserver>> {
  const references = new Set<WeakRef<SandboxObserver>>();
  const observersOf = (file: string): SandboxObserver[] => {
    for (const reference of references) if (!reference.deref()) references.delete(reference);
    return [...references].flatMap((reference) => reference.deref() ?? []).filter((observer) => observer.wants(file));
  };
  const announcing = (file: string, compiled: unknown): unknown => {
    const observers = observersOf(file).filter((observer) => observer.owns(compiled));
    if (typeof compiled !== 'function' || observers.length === 0) return compiled;
    return function (this: unknown, ...args: unknown[]): unknown {
      const module = args.find((one) => (one as NodeJS.Module | undefined)?.filename === file);
      if (module) for (const observer of observers) observer.see(file, module as NodeJS.Module);
      return Reflect.apply(compiled, this, args);
    };
  };

  new Patches().method(vm, 'compileFunction', (original) => {
    return function (this: unknown, ...args: unknown[]): unknown {
      const file = (args[2] as vm.CompileFunctionOptions | undefined)?.filename;
      const compiled = Reflect.apply(original(), this, args);
      return typeof file === 'string' ? announcing(file, compiled) : compiled;
    };
  });
  const Script = new Proxy(vm.Script, {
    construct(target, args, newTarget) {
      const script = Reflect.construct(target, args, newTarget) as vm.Script;
      const file: unknown = args[1]?.filename;
      if (typeof file !== 'string' || observersOf(file).length === 0) return script;
      new Patches().method(script, 'runInContext', (original) => {
        return function (this: unknown, ...given: unknown[]): unknown {
          const result = Reflect.apply(original(), this, given);
          const [key] = typeof result === 'object' && result !== null ? Object.keys(result) : [];
          return key === undefined ? announcing(file, result) : { ...result, [key]: announcing(file, result[key]) };
        };
      });
      return script;
    },
  });
  Reflect.set(vm, 'Script', Script);
  return references;
}

/** Calls back once the module has loaded, which may be at once. The caller of `require` has not got its exports yet. */
export function whenLoaded(module: NodeJS.Module, callback: () => void): void {
  if (module.loaded !== false) {
    // A stand-in that a mocking library has put into the cache has no `paths`, and is not the package.
    if (Array.isArray(module.paths)) callback();
    return;
  }
  const earlier = Object.getOwnPropertyDescriptor(module, 'loaded');
  Reflect.defineProperty(module, 'loaded', {
    enumerable: true,
    configurable: true,
    get: () => false,
    set(value: boolean) {
      Object.defineProperty(module, 'loaded', { value, writable: true, enumerable: true, configurable: true });
      earlier?.set?.(value);
      whenLoaded(module, callback);
    },
  });
}
