import { types } from 'node:util';
import { quote } from './lens-error.ts';
import { nearest } from './nearest.ts';
import { findProperty } from './reflect.ts';

export type Check = [isValid: (value: unknown) => boolean, expected: string];

export const isFunction = (value: unknown): boolean => typeof value === 'function';
export const isTextList = (value: unknown): boolean =>
  Array.isArray(value) && value.every((one) => typeof one === 'string');

/** Throws for an option of `call` that is unknown or wrong. */
export function checkArguments(call: string, options: object, checks: Record<string, Check>): void {
  if (typeof options !== 'object' || options === null)
    throw new TypeError(`${call}: options is ${quote(options)}; expected an object`);
  for (const [key, value] of Object.entries(options)) {
    const [isValid, expected] = Object.hasOwn(checks, key) ? (checks[key] as Check) : [];
    if (!isValid) {
      const meant = nearest(key, Object.keys(checks));
      throw new TypeError(`${call}: unknown option ${quote(key)}${meant ? `; did you mean "${meant}"?` : ''}`);
    }
    if (value !== undefined && !isValid(value))
      throw new TypeError(`${call}: ${key} is ${quote(value)}; expected ${expected}`);
  }
}

// The checks above throw. Those below only warn, since they cover arguments that running programs may already pass.

export type Warn = (message: string) => void;

/** An object with more keys was not meant as options, and one warning for each would be noise. */
const MAX_OPTIONS = 20;
const IGNORING = /^[^:]* ignores /;

/** The text of a warning. The argument stands before the colon, so the lens shows one warning for each argument. */
export function ignoring(call: string, argument: string, advice: string): string {
  return `${call} ignores ${argument}: ${advice}`;
}

export function isAboutArgument(warning: string): boolean {
  return IGNORING.test(warning);
}

/** Describes a value without showing it, since it may be a secret. */
export function typeOf(value: unknown): string {
  if (types.isPromise(value)) return 'a promise';
  return value === null || ['undefined', 'object'].includes(typeof value) ? quote(value) : `a ${typeof value}`;
}

/** Warns of each option that is not among `known`. Returns false, with a warning, if `options` is not an object. */
export function warnOfUnknownOptions(call: string, options: unknown, known: readonly string[], warn: Warn): boolean {
  const expected = known.length > 0 ? `expected one of ${known.join(', ')}` : 'it takes none';
  if (typeof options !== 'object' || options === null || Array.isArray(options) || types.isPromise(options)) {
    if (options !== undefined && options !== null)
      warn(ignoring(call, 'its options', `they are ${typeOf(options)}; expected an object with ${known.join(', ')}`));
    return false;
  }
  for (const key of Object.keys(options).slice(0, MAX_OPTIONS)) {
    if (known.includes(key)) continue;
    const property = findProperty(options, key);
    if (property && !property.get && property.value === undefined) continue;
    const meant = nearest(key, known);
    warn(ignoring(call, `the option ${quote(key)}`, meant ? `did you mean "${meant}"?` : expected));
  }
  return true;
}

/** Warns if there are more `args` than the `count` that `call` takes. */
export function warnOfExtraArguments(call: string, args: ArrayLike<unknown>, count: number, warn?: Warn): void {
  for (let index = count; index < args.length; index++) {
    if (args[index] === undefined) continue;
    warn?.(extraArgument(call, index + 1, count));
    return;
  }
}

/** The warning for one such argument. `position` counts from 1. */
export function extraArgument(call: string, position: number, count = position - 1): string {
  return ignoring(call, `argument ${position}`, `it takes ${count === 0 ? 'none' : `at most ${count}`}`);
}

/** True if these are the arguments that `forEach` or `map` gives its callback. */
export function isFromForEach(args: ArrayLike<unknown>): boolean {
  return args.length === 3 && (Array.isArray(args[2]) || types.isSet(args[2]) || types.isMap(args[2]));
}
