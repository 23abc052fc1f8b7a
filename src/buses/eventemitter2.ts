import type { AppFunction } from '../recorder/context.ts';
import type { Patches } from '../recorder/patches.ts';
import type { Tap } from '../recorder/tap.ts';
import { type Adapter, ANY_EVENT, hasMethods } from './adapter.ts';
import { allEntries, attachRegistryBus, itemsOf, pairs, type Registry, type RegistryBus } from './registry-bus.ts';
import { roadsTo } from './subclasses.ts';
import { type Entries, promiseUse, Swap } from './swap.ts';

interface Bus extends RegistryBus {
  _all?: AppFunction[] | undefined;
  wildcard?: boolean;
  delimiter: string;
  listenerTree?: Entries;
}

type Stored = AppFunction & { _origin?: AppFunction };

/** The bus's own wrappers for `{ async: true }` and `{ nextTick: true }` that have a traced function inside. */
const deferring = new WeakSet<object>();

class EventEmitter2Swap extends Swap<Bus> {
  /** The `onAny` listeners, and their stand-ins while those are in place. */
  private any: { real: AppFunction[]; standIns: AppFunction[] } | undefined;
  private anyDue: AppFunction[] | undefined;

  protected put(): void {
    const { bus, event } = this;
    const real = bus._all;
    this.anyDue ??= real?.slice() ?? [];
    let typed: AppFunction[];
    if (bus.wildcard && bus.listenerTree) {
      typed = matching(bus, event);
      if (typed.length > 0) this.replace(bus as unknown as Entries, 'listenerTree', this.viewOf(bus.listenerTree));
      // Each pattern's listeners are shuffled as the bus comes to them, so there is no telling which a throw has skipped.
      if (this.context.shuffle) typed = [];
    } else typed = this.replaceFunctions(bus._events, event);
    this.due = this.anyDue.length > 0 ? [...this.anyDue, ...typed] : typed;
    if (real?.length) {
      this.any = { real, standIns: real.map((listener) => this.anyStandIn(listener)) };
      Reflect.set(bus, '_all', this.any.standIns);
    }
  }

  override restore(): void {
    if (this.any && this.bus._all === this.any.standIns) this.bus._all = this.any.real;
    this.any = undefined;
    super.restore();
  }

  protected override standIn(listener: AppFunction): AppFunction {
    if (!deferring.has(listener)) return super.standIn(listener);
    const swap = this;
    return function (this: unknown, ...args: unknown[]): unknown {
      swap.restore();
      swap.context.dispatch.defer();
      return Reflect.apply(listener, this, args);
    };
  }

  /** The bus looks up the event's own listeners only after the `onAny` ones have run, and they may change them. */
  private anyStandIn(listener: AppFunction): AppFunction {
    const standIn = this.standIn(listener);
    const swap = this;
    return function (this: unknown, ...args: unknown[]): unknown {
      const result = Reflect.apply(standIn, this, args);
      swap.install();
      return result;
    };
  }

  /** The wildcard tree as the bus's own search should see it: the same branches, with stand-ins at the leaves. */
  private viewOf(branch: Entries): Entries {
    // A Proxy of a frozen object must give that object's own values.
    return new Proxy(Object.isFrozen(branch) ? { ...branch } : branch, {
      get: (target, key) => {
        const value = target[key];
        if (key === '_listeners') return value && this.standInsFor(Array.isArray(value) ? this.ordered(value) : value);
        return typeof value === 'object' && value !== null ? this.viewOf(value as Entries) : value;
      },
    });
  }
}

const finders = new WeakMap<object, AppFunction>();

/** The library's own `listeners`, past any override. It rejects a name that its `emit` takes, such as a symbol. */
function matching(bus: Bus, event: unknown): AppFunction[] {
  const find = finders.get(bus) as AppFunction;
  const name = bus.wildcard && typeof event !== 'string' && !Array.isArray(event) ? [event] : event;
  return [...Reflect.apply(find, bus, [name])];
}

function treeListeners(branch: Entries, path: string[], delimiter: string): [event: unknown, listener: unknown][] {
  return Reflect.ownKeys(branch).flatMap((key) => {
    if (key === '_listeners') return pairs(path.join(delimiter), branch[key]);
    return treeListeners(branch[key] as Entries, [...path, String(key)], delimiter);
  });
}

export const ADDERS = [
  'on',
  'addListener',
  'prependListener',
  'once',
  'prependOnceListener',
  'many',
  'prependMany',
  'onAny',
  'prependAny',
];

const registry: Registry<Bus> = {
  emitters: { emit: { discards: true }, emitAsync: { discards: false } },
  adders: ADDERS,
  accessors: ['off', 'removeListener', 'offAny', 'removeAllListeners', 'listeners', 'listenersAny'],
  createSwap: (bus, event, context) => new EventEmitter2Swap(bus, event, context),
  nameOf: (bus, event) => (Array.isArray(event) ? event.map(partName).join(bus.delimiter) : event),
  listeners: (bus) => [
    ...pairs(ANY_EVENT, bus._all),
    ...allEntries(bus._events),
    ...treeListeners(bus.listenerTree ?? {}, [], bus.delimiter),
  ],
  listenersOf: (bus, event) => [
    ...(bus._all ?? []),
    ...(bus.wildcard ? matching(bus, event) : itemsOf(bus._events, event)),
  ],
};

function partName(part: unknown): string {
  return Object(part) === part ? '[object]' : String(part);
}

/**
 * With `async` or `nextTick` the bus stores a wrapper that calls the listener later, out of a stand-in's reach. So here
 * alone the app's function is wrapped as it is added; the bus hides it inside its own wrapper either way.
 */
function traceDeferredListeners(bus: Bus, tap: Tap, patches: Patches): void {
  patches.method(bus, '_on', (original) => {
    return function (this: Bus, ...args: unknown[]): unknown {
      const [event, listener, , options] = args;
      if (this !== bus || typeof listener !== 'function' || typeof event === 'function' || !defers(options, listener)) {
        return Reflect.apply(original(), this, args);
      }
      const origin = (listener as Stored)._origin ?? listener;
      const traced = function (this: unknown, ...payload: unknown[]): unknown {
        const span = tap.current()?.deferredListener(listener);
        return tap.recorder.run(span, listener, this, payload, promiseUse(listener, false));
      };
      // The bus asks the constructor whether the function is async, and removes it by `_origin`.
      Object.setPrototypeOf(Object.assign(traced, { _origin: origin }), Object.getPrototypeOf(listener));
      const before = matching(bus, event);
      const result = Reflect.apply(original(), this, args.with(1, traced));
      for (const stored of matching(bus, event) as Stored[]) {
        if (stored._origin === origin && !before.includes(stored)) deferring.add(stored);
      }
      return result;
    };
  });
}

function defers(options: unknown, listener: AppFunction): boolean {
  if (typeof options !== 'object' || options === null) return typeof options === 'boolean';
  const { async, nextTick, promisify } = options as Record<string, unknown>;
  // With both of these the library never calls the listener, so no span must wait for it.
  if (nextTick && (promisify ?? listener.constructor.name === 'AsyncFunction')) return false;
  return Boolean(async || nextTick || promisify);
}

export const eventemitter2: Adapter = {
  name: 'eventemitter2',
  matches: (bus) => hasMethods(bus, 'emit', 'emitAsync', '_on', '_onAny', 'listeners'),
  attach(bus, tap, patches) {
    finders.set(bus, Reflect.get(roadsTo(bus, 'listeners').base, 'listeners'));
    const view = attachRegistryBus(bus as Bus, registry, tap, patches);
    traceDeferredListeners(bus as Bus, tap, patches);
    return view;
  },
};
