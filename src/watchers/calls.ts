import type { AppFunction } from '../recorder/context.ts';
import type { EffectTap } from '../recorder/effect-tap.ts';
import type { OpenSpan } from '../recorder/open-span.ts';

// The ways in which a driver's call ends, each followed without changing what the app gets.

/** Told once how the call went. It must not throw. */
export interface Outcome {
  returned(): void;
  succeeded(result: unknown): void;
  failed(error: unknown): void;
}

export function outcomeOf(effect: OpenSpan, tap: EffectTap, describe?: (result: unknown) => void): Outcome {
  return {
    returned: () => effect.returned(),
    succeeded(result) {
      describe?.(result);
      effect.end();
    },
    failed: (error) => effect.fail(tap.scrub(error)),
  };
}

/**
 * A Node-style callback that reports first, and runs in the caller's context. It is bound even without an outcome:
 * it would otherwise run in the context of whoever opened the socket, and what it does would be charged to them.
 */
export function reporting(callback: AppFunction, outcome: Outcome | undefined, tap: EffectTap): AppFunction {
  return tap.bind(function (this: unknown, ...args: unknown[]): unknown {
    if (args[0]) outcome?.failed(args[0]);
    else outcome?.succeeded(args[1]);
    return Reflect.apply(callback, this, args);
  });
}

/** Makes the call, and reports if it throws. */
export function attempt(original: AppFunction, self: unknown, args: unknown[], outcome: Outcome | undefined): unknown {
  try {
    return Reflect.apply(original, self, args);
  } catch (error) {
    outcome?.failed(error);
    throw error;
  } finally {
    outcome?.returned();
  }
}

/** Nobody else holds a driver's promise, so the app gets a derived one that rejects alike: handled or not, as it chooses. */
export function following(result: unknown, outcome: Outcome | undefined): unknown {
  if (!outcome) return result;
  if (typeof (result as PromiseLike<unknown> | undefined)?.then !== 'function') {
    outcome.succeeded(undefined);
    return result;
  }
  return (result as PromiseLike<unknown>).then(
    (value) => {
      outcome.succeeded(value);
      return value;
    },
    (error) => {
      outcome.failed(error);
      throw error;
    },
  );
}

/** For a call that takes a callback as its last argument, and returns a promise without one. */
export function callbackOrPromise(
  original: AppFunction,
  self: unknown,
  args: unknown[],
  outcome: Outcome | undefined,
  tap: EffectTap,
): unknown {
  const at = args.findLastIndex((argument) => typeof argument === 'function');
  if (at < 1) return following(attempt(original, self, args, outcome), outcome);
  return attempt(original, self, args.with(at, reporting(args[at] as AppFunction, outcome, tap)), outcome);
}

/** Sees the calls of one object's method, where adding a listener would change how the object behaves. */
export function observe(object: object, key: string, see: (...args: unknown[]) => void): void {
  replaceOwn(object, key, (original) => {
    return function (this: unknown, ...args: unknown[]): unknown {
      see(...args);
      return Reflect.apply(original, this, args);
    };
  });
}

/** Makes these methods of one object, which its socket calls, run in the context of the app's call. */
export function bindMethods(object: object, keys: readonly string[], tap: EffectTap): void {
  for (const key of keys) replaceOwn(object, key, (original) => tap.bind(original));
}

/** For an object that lasts one call, so nothing is kept to undo it. A frozen one stays as it is. */
function replaceOwn(object: object, key: string, replace: (original: AppFunction) => AppFunction): void {
  const original: unknown = Reflect.get(object, key);
  if (typeof original !== 'function') return;
  const enumerable = Object.getOwnPropertyDescriptor(object, key)?.enumerable ?? false;
  Reflect.defineProperty(object, key, { value: replace(original), enumerable, configurable: true, writable: true });
}

/** A method that is no effect, but whose callback must run in its caller's context. */
export function bindingCallbacks(original: AppFunction, tap: EffectTap): AppFunction {
  return function (this: unknown, ...args: unknown[]): unknown {
    return Reflect.apply(
      original,
      this,
      args.map((argument) => (typeof argument === 'function' ? tap.bind(argument) : argument)),
    );
  };
}
