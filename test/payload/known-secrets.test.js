import { expect, it } from 'vitest';
import { snapshotError } from '../../src/payload/error-snapshot.ts';
import { withoutSecrets, withSecret } from '../../src/payload/known-secrets.ts';
import { Redactor } from '../../src/payload/redactor.ts';
import { Snapshotter } from '../../src/payload/snapshot.ts';

const snapshotter = new Snapshotter(new Redactor({ keys: [], patterns: [] }));
const LONG = 'Zq7'.repeat(100);

it.each([
  ['hunter2', 'wrong: hunter2.', 'wrong: [REDACTED].'],
  ['correct-horse', 'xcorrect-horsey', 'x[REDACTED]y'],
  ['a"b (c)+d', JSON.stringify({ given: 'a"b (c)+d' }), '{"given":"[REDACTED]"}'],
  ['p@ss word', 'GET /?p=p%40ss%20word', 'GET /?p=[REDACTED]'],
  ['Bearer abcdefgh', 'abcdefgh has expired', '[REDACTED] has expired'],
  [4821, 'PIN 4821 of order 148210', 'PIN [REDACTED] of order 148210'],
  [LONG, `${LONG.slice(0, 150)}... is cut`, '[REDACTED] is cut'],
  ['lone\ud800half', 'a lone\ud800half', 'a [REDACTED]'],
  ['a', 'a word', 'a word'],
  ['', 'a word', 'a word'],
])('hides known secret %# where a text quotes it', (secret, text, clean) => {
  expect(withoutSecrets(text, [secret])).toBe(clean);
});

it("finds what is inside a hidden value, within bounds, and runs none of the app's code", () => {
  const trap = () => expect.unreachable();
  const value = {
    list: ['one'],
    proxy: new Proxy({}, { ownKeys: trap }),
    bytes: Buffer.alloc(1e7),
    inner: { pin: 22, n: 33 },
  };
  Object.defineProperties(value, { getter: { get: trap, enumerable: true }, self: { value, enumerable: true } });
  expect(withSecret(undefined, value)).toEqual(['one', 22]);
  const many = Array.from({ length: 1e5 }, (_, index) => index);
  expect(withSecret(undefined, many)).toHaveLength(32);
  expect(many.reduce(withSecret, undefined)).toEqual(many.slice(-32));
});

it('keeps them out of an error, also once it has left its trace, and leaves its frames alone', () => {
  const error = new Error('test is wrong', { cause: 'test' });
  expect(error.stack).toContain('test is wrong');
  error.message = `login: ${'x'.repeat(1990)} test`;
  const { message, stack, cause } = snapshotError(error, snapshotter, ['test']);
  expect([message.includes('test'), cause.message]).toEqual([false, '[REDACTED]']);
  expect(stack).toMatch(/^Error: \[REDACTED\] is wrong\n.*known-secrets\.test\.js/);
  const wrapper = new Error('test failed', { cause: error });
  expect(snapshotError(wrapper, snapshotter).message).toBe('[REDACTED] failed');
});
