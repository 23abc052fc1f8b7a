import { types } from 'node:util';
import { dataOf } from '../model/reflect.ts';
import { isSensitive } from '../payload/sensitive.ts';
import { textOf } from './carrier.ts';

/** Where ORMs, Passport, JWT claims and Firebase keep the id of a user, in the order in which they are tried. */
export const USER_KEYS = ['id', '_id', 'sub', 'userId', 'user_id', 'uid', 'uuid', 'username'];

/**
 * The id that a value stands for: the value itself if it is text, a number or an ObjectId, or else the first of its
 * properties `keys` that is. Pass `dataOf` as `read` where no getter of the app's may run.
 */
export function idOf(
  value: unknown,
  keys: readonly string[],
  read: (object: object, key: string) => unknown = Reflect.get,
): string | undefined {
  // Any look at a proxy runs the app's code.
  if (read === dataOf && types.isProxy(value)) return undefined;
  const own = textOf(value);
  if (own !== undefined || typeof value !== 'object' || value === null) return own;
  // A MongoDB ObjectId has an `id` too, which holds its bytes.
  const toHexString = dataOf(value, 'toHexString');
  try {
    if (typeof toHexString === 'function') return textOf(toHexString.call(value));
  } catch {
    return undefined;
  }
  for (const key of keys) {
    const id = idOf(read(value, key), [], read);
    if (id !== undefined) return id;
  }
  return undefined;
}

const USER_KEYS_IN_SESSION = USER_KEYS.filter((key) => key !== 'id' && key !== '_id');

/** The id of a user or the like, for a tag. A session, which has a `cookie`, gives its user's id: its own is a secret. */
export function publicIdOf(value: unknown): string | undefined {
  if (typeof value !== 'object' || value === null) return textOf(value);
  return isSensitive(value) ? '[REDACTED]' : idOf(value, 'cookie' in value ? USER_KEYS_IN_SESSION : USER_KEYS);
}
