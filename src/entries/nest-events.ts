import { types } from 'node:util';
import { classNameOf } from '../model/reflect.ts';
import type { AppFunction } from '../recorder/context.ts';
import type { Entries } from '../recorder/entries.ts';
import { Patches } from '../recorder/patches.ts';
import { recordHandlerErrors } from './nest-errors.ts';

/** The provider of @nestjs/event-emitter that subscribes each `@OnEvent` method. */
export interface SubscribersLoader {
  eventEmitter: object;
}

export function isSubscribersLoader(instance: unknown): instance is SubscribersLoader {
  const prototype =
    typeof instance === 'object' && instance !== null && !types.isProxy(instance)
      ? Object.getPrototypeOf(instance)
      : null;
  return (
    prototype !== null &&
    classNameOf(prototype) === 'EventSubscribersLoader' &&
    'subscribeToEventIfListener' in prototype
  );
}

/** Traces the handlers of every loader of a class, unless `EventLensModule` has got there first. */
export function traceHandlersOfClass(prototype: object, entries: Entries): void {
  new Patches().method(prototype, 'onApplicationBootstrap', (original) => {
    return function (this: unknown, ...args: unknown[]): unknown {
      if (isSubscribersLoader(this) && !Object.hasOwn(this, 'subscribeToEventIfListener')) traceHandlers(this, entries);
      return Reflect.apply(original(), this, args);
    };
  });
}

/** Nest subscribes nameless arrows that catch and log what a handler throws. This names them, and sees those errors. */
export function traceHandlers(loader: SubscribersLoader, entries: Entries): void {
  const patches = new Patches();
  let subscribing: string | undefined;
  const whileSubscribing = (name: string, fn: AppFunction, self: unknown, args: unknown[]): unknown => {
    subscribing = name;
    try {
      return Reflect.apply(fn, self, args);
    } finally {
      subscribing = undefined;
    }
  };

  patches.method(loader, 'subscribeToEventIfListener', (original) => {
    return function (this: unknown, ...args: unknown[]): unknown {
      const name = `${classNameOf(Object.getPrototypeOf(args[0]) ?? {})}.${String(args[1])}`;
      // Newer versions only plan the subscriptions here, to make them in order of priority.
      const planned = (Array.isArray(args[4]) ? args[4] : []) as { register: AppFunction }[];
      const earlier = planned.length;
      const result = whileSubscribing(name, original(), this, args);
      for (const plan of planned.slice(earlier)) {
        const { register } = plan;
        plan.register = () => whileSubscribing(name, register, plan, []);
      }
      return result;
    };
  });
  patches.methods(loader.eventEmitter, ['on', 'prependListener'], (original) => {
    return function (this: unknown, ...args: unknown[]): unknown {
      if (subscribing && typeof args[1] === 'function') Object.defineProperty(args[1], 'name', { value: subscribing });
      return Reflect.apply(original(), this, args);
    };
  });
  recordHandlerErrors(loader, () => entries.recorder.context());
}
