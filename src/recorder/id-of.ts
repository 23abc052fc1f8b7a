import { types } from 'node:util';
import { dataOf } from '../model/reflect.ts';
import { REDACTED } from '../payload/redacted.ts';
import { isSensitive } from '../payload/sensitive.ts';
import { textOf } from './carrier.ts';

/** Where ORMs, Passport, JWT claims and Firebase keep the id of a user, in the order in which they are tried. */
export const USER_KEYS = ['id', '_id', 'sub', 'userId', 'user_id', 'uid', 'uuid', 'username'];

/**
 * The id that a value stands for: the value itself if it is text, a number or an ObjectId, or else the first of its
 * properties `keys` that is. Pass `dataOf` as `read` where no getter of the app's may run. A value that is marked as
 * sensitive gives `[REDACTED]`, unless the caller only hashes the id and says so with `hidesSecrets`.
 */
export function idOf(
  value: unknown,
  keys: readonly string[],
  read: (object: object, key: string) => unknown = Reflect.get,
  hidesSecrets = true,
): string | undefined {
  // Any look at a proxy runs the app's code.
  if (read === dataOf && types.isProxy(value)) return undefined;
  const own = textOf(value);
  if (own !== undefined || typeof value !== 'object' || value === null) return own;
  if (isSensitive(value) && hidesSecrets) return REDACTED;
  // A MongoDB ObjectId has an `id` too, which holds its bytes.
  const toHexString = dataOf(value, 'toHexString');
  try {
    if (typeof toHexString === 'function') return textOf(toHexString.call(value));
  } catch {
    return undefined;
  }
  for (const key of keys) {
    const id = idOf(read(value, key), [], read, hidesSecrets);
    if (id !== undefined) return id;
  }
  return undefined;
}

const USER_KEYS_IN_SESSION = USER_KEYS.filter((key) => key !== 'id' && key !== '_id');

const SESSION_MARKS = ['cookie', 'expires', 'expiresAt', 'expires_at', 'expiry', 'ttl', 'maxAge'];

/** The id of a tenant, an order or the like, for a tag. A session's own id is a secret, so it gives its user's. */
export function publicIdOf(value: unknown): string | undefined {
  const isSession = typeof value === 'object' && value !== null && SESSION_MARKS.some((key) => key in value);
  return idOf(value, isSession ? USER_KEYS_IN_SESSION : USER_KEYS);
}

/** The same for a user. An object that has a `userId` is about the user, and its `id` is its own. */
export function userIdOf(value: unknown): string | undefined {
  return idOf(value, ['userId', 'user_id']) ?? publicIdOf(value);
}
