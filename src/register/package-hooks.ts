import { createRequire, register } from 'node:module';
import { types } from 'node:util';
import { ADDERS as EVENTEMITTER2_ADDERS } from '../buses/eventemitter2.ts';
import { NEST_EVENTS as NEST } from '../entries/nest-errors.ts';
import { traceHandlersOfClass } from '../entries/nest-events.ts';
import { isOlder } from '../model/known-packages.ts';
import { onPackageLoaded } from '../packages/loaded.ts';
import { findCopies } from '../packages/resolve.ts';
import type { AppFunction } from '../recorder/context.ts';
import type { Entries } from '../recorder/entries.ts';
import type { AutoWrapper } from './auto-wrapper.ts';

/** The file of each bus package that exports its class or its factory. */
const ENTRIES: Record<string, RegExp> = {
  eventemitter3: /^index\.js$/,
  eventemitter2: /^lib[\\/]eventemitter2\.js$/,
  emittery: /^index\.js$/,
  mitt: /^dist[\\/]mitt(?:\.umd)?\.m?js$/,
};
const NEST_FILE = /^dist[\\/](?:index|event-subscribers\.loader)\.js$/;
const METHODS: Record<string, string[]> = {
  eventemitter3: ['on', 'addListener', 'once', 'emit'],
  eventemitter2: [...EVENTEMITTER2_ADDERS, 'emit', 'emitAsync', '_on'],
  emittery: ['on', 'onAny', 'emit', 'emitSerial'],
};
const HOOK = 'event-lens.hookPackage';

/**
 * For Node's loader thread: puts a module in front of mitt and emittery, which hands the default export to the lens,
 * and has Nest hand over the class that subscribes its handlers.
 */
const LOADER = `
export async function load(url, context, next) {
  const [, name] = /\\/node_modules\\/(mitt(?=\\/dist\\/mitt\\.mjs$)|emittery(?=\\/index\\.js$))/.exec(url) ?? [];
  const loaded = await next(url, context);
  if (loaded.format === 'module' && url.endsWith('/${NEST}/dist/event-subscribers.loader.js')) {
    const source = typeof loaded.source === 'string' ? loaded.source : new TextDecoder().decode(loaded.source);
    const found = 'typeof EventSubscribersLoader === "function" && EventSubscribersLoader';
    return { ...loaded, source: source + '\\n;globalThis[Symbol.for("${HOOK}")]?.("${NEST}", ' + found + ');' };
  }
  if (!name || loaded.format !== 'module') return loaded;
  const real = JSON.stringify(url + '?event-lens');
  const hooked = 'globalThis[Symbol.for("${HOOK}")]?.("' + name + '", real) ?? real';
  return { format: 'module', shortCircuit: true, source: 'import real from ' + real + '; export * from ' + real + '; export default ' + hooked };
}`;

/** Hooks each bus package as it loads: through `require`, `import` or Jest's own loader. */
export function hookPackages(wrapper: AutoWrapper, roots: readonly string[], entries: Entries | undefined): void {
  const hooked = new WeakSet<object>();
  /** Returns what the package should export. */
  const hook = (name: string, exported: unknown): unknown => {
    if (name === 'mitt') return typeof exported === 'function' ? wrappingFactory(exported, wrapper) : exported;
    const { prototype } = Object(typeof exported === 'function' ? exported : Object(exported).default);
    if (!prototype || hooked.has(prototype)) return exported;
    hooked.add(prototype);
    if (name !== NEST) wrapper.wrapOnUse(prototype, METHODS[name] ?? []);
    else if (entries) traceHandlersOfClass(prototype, entries);
    return exported;
  };
  onPackageLoaded(({ name, folder }, file, module) => {
    const inner = file.slice(folder.length + 1);
    if (module?.exports && ENTRIES[name]?.test(inner)) module.exports = hook(name, module.exports);
    else if (module && name === NEST && NEST_FILE.test(inner)) hook(NEST, nestLoaderOf(file, module.exports));
  });
  // Only a loader can come between ES modules. It costs a thread, so it is there only if one of these is.
  // Nest's package is an ES module from version 12 on.
  const copies = findCopies(['mitt', 'emittery', NEST], roots);
  if (!copies.some(({ name, version }) => name !== NEST || !isOlder(version, '12.0.0'))) return;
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

/** A `require` of the package as an ES module shows only its index, which does not export the class. */
function nestLoaderOf(file: string, exported: unknown): unknown {
  try {
    const isIndex = file.endsWith('index.js') && types.isModuleNamespaceObject(exported);
    return Object(isIndex ? createRequire(file)('./event-subscribers.loader.js') : exported).EventSubscribersLoader;
  } catch {
    // This version keeps it elsewhere, so its handlers go unnamed.
    return undefined;
  }
}
