import Module, { createRequire, register } from 'node:module';
import { join } from 'node:path';
import vm from 'node:vm';
import type { AppFunction } from '../recorder/context.ts';
import { Patches } from '../recorder/patches.ts';
import type { AutoWrapper } from './auto-wrapper.ts';

const ENTRY =
  /[\\/]node_modules[\\/](eventemitter3(?=[\\/]index\.js$)|eventemitter2(?=[\\/]lib[\\/]eventemitter2\.js$)|emittery(?=[\\/]index\.js$)|mitt(?=[\\/]dist[\\/]mitt(?:\.umd)?\.m?js$))/;
const METHODS: Record<string, string[]> = {
  eventemitter3: ['on', 'addListener', 'once', 'emit'],
  eventemitter2: [
    'on',
    'addListener',
    'prependListener',
    'once',
    'prependOnceListener',
    'many',
    'prependMany',
    'onAny',
    'prependAny',
    'emit',
    'emitAsync',
  ],
  emittery: ['on', 'onAny', 'emit', 'emitSerial'],
};
const HOOK = 'event-lens.hookPackage';

/** For Node's loader thread: puts a module in front of each of those two, which hands its default export to the lens. */
const LOADER = `
export async function load(url, context, next) {
  const [, name] = /\\/node_modules\\/(mitt(?=\\/dist\\/mitt\\.mjs$)|emittery(?=\\/index\\.js$))/.exec(url) ?? [];
  const loaded = await next(url, context);
  if (!name || loaded.format !== 'module') return loaded;
  const real = JSON.stringify(url + '?event-lens');
  const hooked = 'globalThis[Symbol.for("${HOOK}")]?.("' + name + '", real) ?? real';
  return { format: 'module', shortCircuit: true, source: 'import real from ' + real + '; export * from ' + real + '; export default ' + hooked };
}`;

/** Hooks each bus package as it loads: through `require`, `import` or Jest's own loader. */
export function hookPackages(wrapper: AutoWrapper, roots: readonly string[]): void {
  const hooked = new WeakSet<object>();
  /** Returns what the package should export. */
  const hook = (name: string, exported: unknown): unknown => {
    if (name === 'mitt') return typeof exported === 'function' ? wrappingFactory(exported, wrapper) : exported;
    const { prototype } = Object(typeof exported === 'function' ? exported : Object(exported).default);
    if (prototype && !hooked.has(prototype)) wrapper.wrapOnUse(prototype, METHODS[name] ?? []);
    if (prototype) hooked.add(prototype);
    return exported;
  };
  const loaded = (file: unknown, module: { exports?: unknown }): void => {
    const name = ENTRY.exec(String(file))?.[1];
    if (name && module.exports) module.exports = hook(name, module.exports);
  };

  const patches = new Patches();
  patches.method(Module.prototype, 'load', (original) => {
    return function (this: NodeJS.Module, ...args: unknown[]): unknown {
      const result = Reflect.apply(original(), this, args);
      loaded(args[0], this);
      return result;
    };
  });
  patches.method(vm, 'compileFunction', (original) => {
    return function (this: unknown, ...args: unknown[]): unknown {
      const compiled = Reflect.apply(original(), this, args) as AppFunction;
      const [, parameters, options] = args as [string, string[] | undefined, vm.CompileFunctionOptions | undefined];
      if (!ENTRY.test(options?.filename ?? '') || parameters?.[0] !== 'module') return compiled;
      return function (this: unknown, ...given: unknown[]): unknown {
        const result = Reflect.apply(compiled, this, given);
        loaded(options?.filename, Object(given[0]));
        return result;
      };
    };
  });
  // These two are ES modules, which only a loader can come between. It costs a thread, so it is there only if they are.
  if (!['mitt', 'emittery'].some((name) => roots.some((root) => isInstalled(name, root)))) return;
  Object.defineProperty(globalThis, Symbol.for(HOOK), { value: hook });
  wrapper.unseen(() => register(`data:text/javascript,${encodeURIComponent(LOADER)}`));
}

function wrappingFactory(create: AppFunction, wrapper: AutoWrapper): AppFunction {
  return function mitt(this: unknown, ...args: unknown[]): unknown {
    const bus = Reflect.apply(create, this, args) as object;
    wrapper.wrap(bus, 'heard', 'mitt');
    return bus;
  };
}

function isInstalled(name: string, root: string): boolean {
  try {
    return Boolean(createRequire(join(root, 'index.js')).resolve(name));
  } catch {
    return false;
  }
}
