import { quote } from './lens-error.ts';
import { nearest } from './nearest.ts';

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
