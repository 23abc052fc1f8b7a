import type { AppFunction } from '../recorder/context.ts';
import { Patches, type Replace, sourceOf } from '../recorder/patches.ts';

/** How calls reach the library's own `emit` on one bus. */
export interface Roads {
  /** The prototype that defines it. */
  base: object;
  /** A subclass calls it as `super.emit`, which no patch on the instance can see. */
  direct: boolean;
  /** Something stands before it that does not visibly lead there: a spy, or a patch that holds the original. */
  opaque: boolean;
}

interface Router {
  routes: WeakMap<object, AppFunction>;
  original: AppFunction;
  users: number;
  patches: Patches;
}

const sources = new WeakMap<object, string>();
const routers = new WeakMap<object, Map<string, Router>>();

/** The roads that would go round a patch of the bus's method. None goes round one that stands at the base. */
export function roadsPast(patches: Patches, bus: object, method: string): Roads {
  return patches.isAtBase(bus, method) ? { base: bus, direct: false, opaque: false } : roadsTo(bus, method);
}

export function roadsTo(bus: object, method: string): Roads {
  const chain: object[] = [];
  for (let link: object | null = bus; link; link = Object.getPrototypeOf(link)) chain.push(link);
  const baseIndex = Math.max(
    0,
    chain.findLastIndex((link) => Object.hasOwn(link, method)),
  );
  const above = chain.slice(0, baseIndex);
  const callsBase = new RegExp(`\\b(?:super|prototype)\\s*\\.\\s*${method}\\b`);
  return {
    base: chain[baseIndex] as object,
    direct: above.some((link) => link !== bus && callsBase.test(classSource(link))),
    opaque: above.some((link) => Object.hasOwn(link, method) && !callsBase.test(sourceOf(Reflect.get(link, method)))),
  };
}

function classSource(prototype: object): string {
  let source = sources.get(prototype);
  if (source === undefined) {
    const members = Object.values(Object.getOwnPropertyDescriptors(prototype));
    source = members.map((member) => sourceOf(member.value)).join('\n');
    sources.set(prototype, source);
  }
  return source;
}

/**
 * Sends one bus's calls of `base[method]` to a replacement. Every other object's calls go straight on, and the
 * prototype is restored when the last such bus is unwrapped.
 */
export function routeAtBase(bus: object, base: object, method: string, replace: Replace, patches: Patches): void {
  const byMethod = routers.get(base) ?? new Map<string, Router>();
  routers.set(base, byMethod);
  const router = byMethod.get(method) ?? startRouter(base, method);
  byMethod.set(method, router);
  router.routes.set(
    bus,
    replace(() => router.original),
  );
  router.users++;
  patches.onUndo(() => {
    router.routes.delete(bus);
    if (--router.users > 0) return;
    router.patches.undo();
    byMethod.delete(method);
  });
}

function startRouter(base: object, method: string): Router {
  const router: Router = {
    routes: new WeakMap(),
    original: Reflect.get(base, method),
    users: 0,
    patches: new Patches(),
  };
  router.patches.method(base, method, (original) => {
    return function (this: object, ...args: unknown[]): unknown {
      return Reflect.apply(router.routes.get(this) ?? original(), this, args);
    };
  });
  return router;
}
