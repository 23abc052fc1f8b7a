import { type Check, isFunction } from '../model/arguments.ts';
import { A_DURATION } from '../model/duration.ts';
import { quote } from '../model/lens-error.ts';
import { readDuration } from './durations.ts';

export const FLAG: Check = [(value) => typeof value === 'boolean', 'true or false'];
export const NAME: Check = [(value) => typeof value === 'string' && value !== '', 'a name'];
export const FUNCTION: Check = [isFunction, 'a function'];
export const DURATION: Check = [(value) => readDuration(value) !== undefined, A_DURATION];

/** Throws for an argument of `call` that is wrong. */
export function check(call: string, argument: string, value: unknown, [isValid, expected]: Check): void {
  if (!isValid(value)) throw new TypeError(`${call}: ${argument} is ${quote(value)}; expected ${expected}`);
}
