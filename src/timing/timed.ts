import { types } from 'node:util';
import { ignoring, typeOf, warnOfExtraArguments } from '../model/arguments.ts';
import { quote } from '../model/lens-error.ts';
import { classNameOf, dataOf, functionName } from '../model/reflect.ts';
import { isSwitchedOff } from '../model/variables.ts';
import { inspectCalls } from '../recorder/checked-methods.ts';
import type { AppFunction } from '../recorder/context.ts';
import { check, FUNCTION, NAME } from './checks.ts';
import { clear, defaultName, history, type TimedCall } from './history.ts';
import { timedFunction } from './timed-function.ts';
import { warn } from './warn.ts';

// biome-ignore lint/suspicious/noExplicitAny: as in TypeScript's own types for decorators
type Method = (this: any, ...args: any[]) => unknown;

/** It works as a standard decorator, and under `experimentalDecorators`. */
interface TimedDecorator {
  <F extends Method>(method: F, context: { kind: 'method'; name: string | symbol }): F;
  <D extends PropertyDescriptor>(target: object, key: string | symbol, descriptor: D): D;
}

export interface Timed extends TimedDecorator {
  /** A function that does what `fn` does, and records each call's duration, arguments, result and call site. */
  <F extends AppFunction>(fn: F, name?: string): F;
  /** A method decorator with a name of its own. Default: `Class.method`. */
  (name?: string): TimedDecorator;
  /** The latest 500 calls of all timed functions, oldest first; or those among them with this name. */
  history(name?: string): TimedCall[];
  /** Forgets all calls, or those with this name. */
  clear(name: string): void;
  clear(): void;
}

export const timed = Object.assign(
  function timed(...args: unknown[]): unknown {
    const [fn, name] = args;
    if (args.length === 0 || (typeof fn === 'string' && args.length === 1)) {
      if (args.length > 0) check('@timed(name)', 'name', fn, NAME);
      return (...decorated: unknown[]) => decorate(decorated, fn as string | undefined);
    }
    if (isLegacy(args) || (typeof name === 'object' && name !== null && 'kind' in name)) return decorate(args);
    check('timed(fn, name)', 'fn', fn, FUNCTION);
    if (name !== undefined) check('timed(fn, name)', 'name', name, NAME);
    const title = (name as string | undefined) ?? defaultName(fn as AppFunction);
    warnOfExtraArguments('timed', args, 2, warn);
    return isSwitchedOff(process.env) ? fn : timedFunction(fn as AppFunction, () => title);
  },
  { history, clear },
) as Timed;

inspectCalls(timed, 'history', (args, self) => {
  if (self === timed) warnOfExtraArguments('timed.history', args, 1, warn);
});
inspectCalls(timed, 'clear', (args, self) => {
  // As a callback it clears all, whatever it is given. A signal's handler gets a name and a number.
  if (self !== timed) {
    if (args.length === 2) args.length = 0;
    return;
  }
  if (args[0] !== undefined && typeof args[0] !== 'string')
    warn(ignoring('timed.clear', 'name', `it is ${typeOf(args[0])}, so all calls are cleared; expected a string`));
  warnOfExtraArguments('timed.clear', args, 1, warn);
});

function isLegacy(args: unknown[]): boolean {
  return args.length === 3 && (typeof args[1] === 'string' || typeof args[1] === 'symbol');
}

function decorate(args: unknown[], name?: string): unknown {
  if (isLegacy(args)) {
    const [, key, descriptor] = args as [object, string | symbol, PropertyDescriptor | undefined];
    return { ...descriptor, value: timedMethod(descriptor?.value, key, name) };
  }
  const [method, context] = args as [unknown, { kind?: string; name?: string | symbol } | undefined];
  return timedMethod(context?.kind === 'method' ? method : undefined, context?.name ?? '', name);
}

function timedMethod(method: unknown, key: string | symbol, given: string | undefined): AppFunction {
  if (typeof method !== 'function')
    throw new TypeError(`@timed: ${quote(String(key))} is not a method; wrap any other function with timed(fn)`);
  if (isSwitchedOff(process.env)) return method;
  let name = given;
  // A standard decorator is not told its class, so that is found at the first call.
  const standIn = timedFunction(method, (self) => {
    const owner = name === undefined ? classOf(self, key, standIn) : undefined;
    if (owner) name = `${owner}.${String(key)}`;
    return name ?? String(key);
  });
  return standIn;
}

/** The class that has this very method; or, if it is private or wrapped again, that of the object. */
function classOf(self: unknown, key: string | symbol, method: AppFunction): string | undefined {
  const chain: object[] = [];
  for (let link = self; Object(link) === link && !types.isProxy(link); link = Object.getPrototypeOf(link))
    chain.push(link as object);
  const owner = chain.findLast((link) => dataOf(link, key) === method) ?? chain[0];
  return owner && (typeof owner === 'function' ? functionName(owner) : classNameOf(owner));
}
