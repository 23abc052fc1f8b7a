import { types } from 'node:util';
import { classNameOf } from '../model/reflect.ts';
import type { BusView } from '../recorder/bus-view.ts';
import type { AppFunction } from '../recorder/context.ts';
import type { Dispatch } from '../recorder/dispatch.ts';
import type { Patches } from '../recorder/patches.ts';
import type { Tap } from '../recorder/tap.ts';
import { type Adapter, hasMethods } from './adapter.ts';

/** A link in Node's list. It tells listeners apart by `listener` and calls `callback`, so that one is free to change. */
interface Link {
  next?: Link | undefined;
  previous?: Link | undefined;
  listener: object;
  callback: unknown;
}

type Lists = Map<unknown, Link>;

/** Every road to a dispatch ends here: `dispatchEvent`, `super.dispatchEvent`, and Node's own events. */
const DISPATCH = Symbol.for('nodejs.internal.kHybridDispatch');

function symbolsOf(object: object, description: string): symbol[] {
  return Object.getOwnPropertySymbols(object).filter((symbol) => symbol.description === description);
}

/** Reads Node's lists anew each time: from Node 24 on they are made with the first listener. */
function listsOf(target: object): (() => Lists | undefined) | undefined {
  const [key] = symbolsOf(target, 'kEvents');
  return key && DISPATCH in target ? () => Reflect.get(target, key) : undefined;
}

function attach(target: object, lists: () => Lists | undefined, tap: Tap, patches: Patches): BusView {
  const { recorder } = tap;
  const callbacks = new WeakMap<Link, AppFunction>();
  let current: Dispatch | undefined;
  let depth = 0;

  const trace = (event: unknown): void => {
    for (let link = lists()?.get(event)?.next; link; link = link.next) {
      const { listener, callback } = link;
      // A callback that is not a function is one of Node's own weak references.
      if (callbacks.has(link) || typeof callback !== 'function') continue;
      if (typeof listener !== 'function') tap.names.assign(listener, handlerName(listener));
      tap.registered(event, listener);
      callbacks.set(link, callback);
      link.callback = function (this: unknown, ...args: unknown[]): unknown {
        return recorder.run(current?.listener(listener), callback, this, args, 'handled');
      };
    }
  };

  patches.method(target, DISPATCH, (original) => {
    return function emit(this: unknown, ...args: unknown[]): unknown {
      if (this !== target) return Reflect.apply(original(), this, args);
      const outer = current;
      if (tap.active) trace(args[1]);
      current = tap.open(args[1], [args[0]], 0, emit);
      if (current && depth === 0 && tap.shuffle) relink(lists()?.get(args[1]), tap.shuffle);
      depth++;
      try {
        return recorder.run(current?.span, original(), this, args);
      } finally {
        depth--;
        current = outer;
      }
    };
  });
  // Node tells a target of each new listener through a method with a symbol for a key, which adds no name to the object.
  patches.methods(target, symbolsOf(EventTarget.prototype, 'kNewListener'), (original) => {
    return function register(this: unknown, ...args: unknown[]): unknown {
      const [, event, listener, , , , isWeak] = args;
      if (!isWeak && typeof listener === 'function') tap.registered(event, listener, register);
      // Node calls a listener that was added during the dispatch.
      if (tap.active && depth > 0) trace(event);
      return Reflect.apply(original(), this, args);
    };
  });
  patches.onUndo(() => {
    for (const head of lists()?.values() ?? []) {
      for (let link = head.next; link; link = link.next) link.callback = callbacks.get(link) ?? link.callback;
    }
  });
  for (const event of lists()?.keys() ?? []) trace(event);
  return {
    events: () => [...(lists() ?? [])].flatMap(([event, { next }]) => (next ? [event] : [])),
    listeners(event) {
      const listeners: object[] = [];
      for (let link = lists()?.get(event)?.next; link; link = link.next) listeners.push(link.listener);
      return listeners;
    },
    emit(event, [recorded]) {
      const { type: _, detail, ...fields } = Object(recorded) as Record<string, unknown>;
      const made = detail === undefined ? new Event(String(event)) : new CustomEvent(String(event), { detail });
      return (target as EventTarget).dispatchEvent(
        Object.defineProperties(made, Object.getOwnPropertyDescriptors(fields)),
      );
    },
  };
}

/** Node walks its list as it calls, so the order can only be changed in the list itself. */
function relink(head: Link | undefined, shuffle: NonNullable<Tap['shuffle']>): void {
  const links: Link[] = [];
  for (let link = head?.next; link; link = link.next) links.push(link);
  let previous = head as Link;
  for (const link of shuffle(links)) {
    previous.next = Object.assign(link, { previous, next: undefined });
    previous = link;
  }
}

function handlerName(handler: object): string {
  const owner = types.isProxy(handler) ? 'Object' : classNameOf(Object.getPrototypeOf(handler) ?? {});
  return owner === 'Object' ? 'handleEvent' : `${owner}.handleEvent`;
}

/** For an EventTarget that is not Node's, such as jsdom's, whose listeners are out of reach. */
function attachToForeign(target: object, tap: Tap, patches: Patches): void {
  patches.method(target, 'dispatchEvent', (original) => {
    return function emit(this: unknown, ...args: unknown[]): unknown {
      const event = Object(args[0]) as { type?: unknown };
      const dispatch = tap.open(event.type, args, 0, emit);
      dispatch?.unwatched();
      return tap.recorder.run(dispatch?.span, original(), this, args);
    };
  });
}

export const eventTarget: Adapter = {
  name: 'EventTarget',
  matches: (bus) => hasMethods(bus, 'addEventListener', 'removeEventListener', 'dispatchEvent'),
  attach(bus, tap, patches) {
    const lists = listsOf(bus);
    if (lists) return attach(bus, lists, tap, patches);
    attachToForeign(bus, tap, patches);
    return undefined;
  },
};
