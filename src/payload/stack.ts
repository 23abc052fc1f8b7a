import { types } from 'node:util';
import { findProperty } from '../model/reflect.ts';

const STOP = Symbol('stop');
/** From Node 22 on, `stack` is an accessor that V8 puts on every error. */
const builtInGetter = Object.getOwnPropertyDescriptor(new Error(), 'stack')?.get;

/**
 * Reads an error's stack and leaves it unformatted. V8 formats a stack at its first reading and keeps the text, so a
 * plain read would freeze the message in it before the app has added to that message. A formatter that throws makes
 * V8 keep nothing. The host's own formatter still makes the text, so that source maps apply.
 */
export function readStack(error: object, name: string, message: string): string | undefined {
  const hostFormatter = Error.prepareStackTrace;
  let stack: unknown;
  Reflect.set(Error, 'prepareStackTrace', (_: Error, sites: NodeJS.CallSite[]) => {
    const standIn = Object.assign(Object.create(Error.prototype) as Error, { name, message });
    stack = hostFormatter?.(standIn, sites);
    if (typeof stack !== 'string') stack = [`${name}: ${message}`, ...sites].join('\n    at ');
    throw STOP;
  });
  try {
    const descriptor = findProperty(error, 'stack');
    const getter = descriptor?.get;
    stack = getter && isBuiltIn(getter) ? getter.call(error) : descriptor?.value;
  } catch {
    // Either STOP, and `stack` is set; or a formatter that failed, and there is no stack to show.
  } finally {
    Reflect.set(Error, 'prepareStackTrace', hostFormatter);
  }
  return typeof stack === 'string' ? stack : undefined;
}

function isBuiltIn(getter: () => unknown): boolean {
  if (getter === builtInGetter) return true;
  // Each realm has its own copy: a native function without a name, which a bound function never is.
  return (
    !types.isProxy(getter) &&
    getter.name === '' &&
    Function.prototype.toString.call(getter).endsWith('{ [native code] }')
  );
}
