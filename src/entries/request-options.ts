import { types } from 'node:util';
import { isSensitive } from '../payload/sensitive.ts';
import { textOf } from '../recorder/carrier.ts';
import { idOf, publicIdOf, USER_KEYS, userIdOf } from '../recorder/id-of.ts';

// How to read what the functions `session`, `user`, `tags` and `route` return for a request.

export interface Reader {
  /** Undefined if the value is of no use. */
  read(value: unknown): string | undefined;
  expected: string;
}

const SESSION_KEYS = ['id', '_id', 'sid', 'sessionId', 'sessionID'];

export const SESSION: Reader = {
  read: (value) => idOf(value, SESSION_KEYS, Reflect.get, false),
  expected: `an id, or an object with one of ${SESSION_KEYS.join(', ')}`,
};

export const USER: Reader = { read: userIdOf, expected: `an id, or an object with one of ${USER_KEYS.join(', ')}` };

export const TAG: Reader = {
  read(value) {
    const texts = (Array.isArray(value) && !isSensitive(value) ? value : [value]).map((one) => {
      if (typeof one === 'boolean') return String(one);
      return types.isDate(one) && !isSensitive(one) ? (one.toJSON() ?? undefined) : publicIdOf(one);
    });
    return texts.includes(undefined) ? undefined : texts.join(',');
  },
  expected: 'text, a number, a boolean, a date, an object with an id, or a list of those',
};

export const ROUTE: Reader = {
  read(value) {
    const path = typeof value === 'object' && value !== null && 'path' in value ? value.path : value;
    return types.isRegExp(path) ? String(path) : textOf(path);
  },
  expected: 'a pattern such as "/users/:id", or a route with a path',
};
