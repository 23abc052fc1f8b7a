import {
  ignoring,
  isFromForEach,
  typeOf,
  type Warn,
  warnOfExtraArguments,
  warnOfUnknownOptions,
} from '../model/arguments.ts';
import { dataOf } from '../model/reflect.ts';
import type { AppFunction } from './context.ts';

/** Looks at the arguments of one call, and may replace them. `self` is undefined if the method was bound. */
type Inspect = (args: unknown[], self: unknown) => void;

/**
 * Makes a method pass its arguments to `inspect` first. The new method keeps the `length` of the old one and declares
 * no parameter, since Jest and Mocha read a hook's `length`, and Vitest its source, to decide what to pass it.
 */
export function inspectCalls(target: object, name: string, inspect: Inspect): void {
  const original = Reflect.get(target, name) as AppFunction;
  const describe = <F extends AppFunction>(fn: F, bound = 0): F =>
    Object.defineProperties(fn, { name: { value: name }, length: { value: Math.max(0, original.length - bound) } });
  const method = describe(function (this: unknown): unknown {
    // biome-ignore lint/complexity/noArguments: it must declare no parameter
    const args = [...arguments];
    inspect(args, this);
    return Reflect.apply(original, this, args);
  });
  // A method is bound in order to be passed as a callback, and `this` would no longer show that.
  const bind = (self: unknown, ...first: unknown[]): AppFunction =>
    describe(function (): unknown {
      // biome-ignore lint/complexity/noArguments: it must declare no parameter
      const args = [...first, ...arguments];
      inspect(args, undefined);
      return Reflect.apply(original, self, args);
    }, first.length);
  Reflect.set(target, name, Object.defineProperty(method, 'bind', { value: bind }));
}

/** How many arguments each takes. `trace`, `step` and the metrics are called too often for this, and check their own. */
const ARGUMENT_COUNTS = { schedule: 3, subscribe: 2, log: 3, audit: 3 };
/** These are also useful as callbacks, and a callback cannot choose what it is given. */
const CALLBACK_ARGUMENT_COUNTS = {
  error: 2,
  tag: 1,
  ignore: 1,
  correlationId: 0,
  context: 0,
  pause: 0,
  resume: 0,
  flush: 0,
  close: 0,
};

/** Makes the methods of a lens warn of the arguments that they have no use for. */
export function checkLensMethods(lens: { unwrap: unknown }, warn: Warn): void {
  // A test lens is a copy of the lens, with the same methods.
  const isMethodCall = (self: unknown): boolean =>
    typeof self === 'object' && self !== null && dataOf(self, 'unwrap') === lens.unwrap;
  for (const [name, count] of Object.entries(ARGUMENT_COUNTS))
    inspectCalls(lens, name, (args) => warnOfExtraArguments(`lens.${name}`, args, count, warn));
  for (const [name, count] of Object.entries(CALLBACK_ARGUMENT_COUNTS))
    inspectCalls(lens, name, (args, self) => {
      if (args.length > count && isMethodCall(self)) warnOfExtraArguments(`lens.${name}`, args, count, warn);
    });
  inspectCalls(lens, 'settled', (args, self) => {
    if (!isMethodCall(self)) return;
    warnOfUnknownOptions('lens.settled', args[0], ['timeoutMs'], warn);
    warnOfExtraArguments('lens.settled', args, 1, warn);
  });
  inspectCalls(lens, 'wrap', (args, self) => {
    // `Array.from` passes an index alone.
    if (!isMethodCall(self) && (isFromForEach(args) || typeof args[1] === 'number')) return;
    if (typeof args[1] === 'string') args[1] = { name: args[1] };
    if (!warnOfUnknownOptions('lens.wrap', args[1], ['name', 'adapter'], warn)) args[1] = undefined;
    warnOfExtraArguments('lens.wrap', args, 2, warn);
  });
  inspectCalls(lens, 'unwrap', (args, self) => {
    if (!isMethodCall(self)) return;
    if (Object(args[0]) !== args[0])
      warn(ignoring('lens.unwrap', 'bus', `it is ${typeOf(args[0])}; expected the object that was wrapped`));
    warnOfExtraArguments('lens.unwrap', args, 1, warn);
  });
}
