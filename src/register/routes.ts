import type { AppFunction } from '../recorder/context.ts';
import { Patches, type Replace } from '../recorder/patches.ts';

/** One hooked method of a bus's class, under all its aliases. It gives the method beneath. */
type Hook = () => AppFunction;

interface Bus {
  _events?: object | undefined;
}

interface Routed {
  bus: Bus;
  /** The registry that the bus had when it was last used. */
  entries?: object | undefined;
  replacements: Map<Hook, AppFunction>;
}

/**
 * Traces buses from their classes' prototypes, and puts nothing on the buses themselves. A method of a bus's own would
 * hide the inherited one from `for…in`, with which knex copies an emitter, and would hide a spy on the class.
 */
export class Routes {
  /** By the prototype, and by the function itself for the sake of copies. */
  private readonly hooks = new WeakMap<object, Map<PropertyKey, Hook>>();
  private readonly byBus = new WeakMap<object, Routed>();
  private readonly byEntries = new WeakMap<object, Routed>();

  /** `onStranger` hears of each call on an object that has no routes, and may give it some. */
  hook(prototype: object, methods: readonly string[], onStranger?: (bus: object) => void): void {
    const routes = this;
    const hooks = new Map<unknown, Hook>();
    const before = methods.map((key) => [key, Reflect.get(prototype, key)] as const);
    new Patches().methods(prototype, methods, (original) => {
      hooks.set(original(), original);
      return function (this: object, ...args: unknown[]): unknown {
        const route = Object(this) === this ? routes.find(this, onStranger)?.replacements.get(original) : undefined;
        return Reflect.apply(route ?? original(), this, args);
      };
    });
    for (const [key, method] of before) {
      const hook = hooks.get(method);
      if (!hook) continue;
      for (const holder of [prototype, Reflect.get(prototype, key)])
        this.hooks.set(holder, (this.hooks.get(holder) ?? new Map()).set(key, hook));
    }
  }

  /** Patches that go into the hooks, for each method of the bus that has one. */
  patchesFor(bus: Bus): Patches {
    // What shares the bus's registry has to follow it from one lens to the next.
    const known = this.byBus.get(bus);
    const routed: Routed = known?.bus === bus ? known : { bus, replacements: new Map() };
    return new RoutedPatches(
      routed,
      (key) => this.hookOf(bus, key),
      () => {
        this.byBus.set(bus, routed);
        this.noteEntries(routed);
      },
    );
  }

  private find(self: Bus, onStranger: ((bus: object) => void) | undefined): Routed | undefined {
    const known = this.byBus.get(self);
    if (known && (known.bus === self || known.bus._events === self._events)) return this.noteEntries(known);
    // A Proxy around a bus shares its registry, and so does a copy of its properties.
    const shared = this.byEntries.get(self._events as object);
    if (shared) this.byBus.set(self, shared);
    if (shared || !onStranger) return shared;
    if (known) this.byBus.delete(self);
    onStranger(self);
    return this.byBus.get(self);
  }

  /** A bus takes a new registry when its last listener goes. */
  private noteEntries(routed: Routed): Routed {
    const entries = routed.bus._events;
    if (entries === routed.entries) return routed;
    routed.entries = entries;
    if (typeof entries === 'object' && entries !== null) this.byEntries.set(entries, routed);
    return routed;
  }

  private hookOf(bus: object, key: PropertyKey): Hook | undefined {
    for (let link: object | null = bus; link; link = Object.getPrototypeOf(link)) {
      const holder = this.hooks.has(link) ? link : Object.getOwnPropertyDescriptor(link, key)?.value;
      const hook = this.hooks.get(holder)?.get(key);
      if (hook) return hook;
    }
    return undefined;
  }
}

class RoutedPatches extends Patches {
  private readonly routed: Routed;
  private readonly hookOf: (key: PropertyKey) => Hook | undefined;
  private readonly open: () => void;

  constructor(routed: Routed, hookOf: RoutedPatches['hookOf'], open: () => void) {
    super();
    this.routed = routed;
    this.hookOf = hookOf;
    this.open = open;
  }

  override isAtBase(target: object, key: PropertyKey): boolean {
    return target === this.routed.bus && this.hookOf(key) !== undefined;
  }

  override methods(target: object, keys: readonly PropertyKey[], replace: Replace): void {
    const { bus, replacements } = this.routed;
    const hooks = keys.map((key) => (target === bus ? this.hookOf(key) : undefined));
    const unhooked = keys.filter((_, index) => !hooks[index]);
    super.methods(target, unhooked, replace);
    for (const hook of new Set(hooks)) {
      if (!hook) continue;
      const earlier = replacements.get(hook);
      replacements.set(hook, replace(earlier ? () => earlier : hook));
    }
    this.open();
  }

  override undo(): void {
    this.routed.replacements.clear();
    super.undo();
  }
}
