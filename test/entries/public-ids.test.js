import { expect, it } from 'vitest';
import { TAG, USER } from '../../src/entries/request-options.ts';
import { sensitive } from '../../src/index.ts';

it.each([
  ['a session with a cookie', { id: 'SECRET', cookie: {}, userId: 7 }, '7'],
  ['a session row', { id: 'SECRET', expiresAt: new Date(), user_id: 7 }, '7'],
  ['a session without a user', { id: 'SECRET', expires: 1 }, undefined],
  ['a sensitive object', sensitive({ id: 'SECRET' }), '[REDACTED]'],
  ['a sensitive id', { id: sensitive({ toHexString: () => 'SECRET' }) }, '[REDACTED]'],
  ['a sensitive list', sensitive(['SECRET']), '[REDACTED]'],
])('the user and a tag keep the secret of %s', (_, value, expected) => {
  expect([USER.read(value), TAG.read(value)]).toEqual([expected, expected]);
});
