import { promisify } from 'node:util';
import fc from 'fast-check';
import ts from 'typescript';
import { beforeEach, describe, expect, it, vi } from 'vitest';
import { sensitive } from '../../src/index.ts';
import { timed } from '../../src/timing.ts';

beforeEach(timed.clear);

it('keeps the name, length, properties, this, result and thrown value', () => {
  function add(a, b) {
    if (b === undefined) throw a;
    return [this, a + b];
  }
  add.cache = new Map();
  const [wrapped, self] = [timed(add), {}];
  expect([wrapped.name, wrapped.length, wrapped.cache]).toEqual(['add', 2, add.cache]);
  expect(wrapped.call(self, 1, 2)[0]).toBe(self);
  expect(wrapped(1, 2)).toEqual([undefined, 3]);
  let thrown;
  try {
    wrapped(self);
  } catch (error) {
    thrown = error;
  }
  expect(thrown).toBe(self);
  expect(timed(async () => {}).constructor.name).toBe('AsyncFunction');
});

it('keeps a class a class', () => {
  class Cart {
    items = [];
  }
  const Timed = timed(Cart);
  class Basket extends Timed {}
  expect([new Timed() instanceof Cart, new Timed() instanceof Timed, new Basket() instanceof Basket]).toEqual([
    true,
    true,
    true,
  ]);
});

it('returns the very promise, and does not execute a thenable', () => {
  const promise = Promise.resolve(1);
  // biome-ignore lint/suspicious/noThenProperty: a lazy query builder
  const builder = { then: vi.fn() };
  expect(timed(() => promise)()).toBe(promise);
  expect(timed(() => builder)()).toBe(builder);
  expect(builder.then).not.toHaveBeenCalled();
});

it('has a call on record, redacted and as it was, by the time that its caller goes on', async () => {
  const login = timed(async (user) => {
    user.name = 'changed';
    await new Promise(setImmediate);
    return { id: 1, accessToken: 'abc' };
  }, 'login');
  const pending = login({ name: 'ada', password: 'hunter2' });
  expect(timed.history()).toMatchObject([{ status: 'unfinished', durationMs: null }]);
  (await pending).id = 2;
  timed.history()[0].arguments.length = 0;
  expect(timed.history()).toEqual([
    {
      name: 'login',
      startedAt: expect.stringMatching(/^\d{4}-/),
      durationMs: expect.any(Number),
      status: 'ok',
      arguments: [{ name: 'ada', password: '[REDACTED]' }],
      result: { id: 1, accessToken: '[REDACTED]' },
      callSite: expect.stringMatching(/^test\/timing\/timed\.test\.js:\d+$/),
    },
  ]);
});

it('records what a promise resolves to as it does what is returned', async () => {
  const odd = [
    sensitive({ pin: 1 }),
    new Proxy({ pin: 1 }, {}),
    'x '.repeat(20_000),
    `'"\`\\x41\r\n\0\ud800`,
    'a\n'.repeat(100),
    -0,
    1e21,
    5n,
    Math.max,
  ];
  const values = fc.anything({ withBigInt: true, withDate: true, withMap: true, stringUnit: 'binary' });
  await fc.assert(
    fc.asyncProperty(values, async (value) => {
      timed.clear();
      timed(() => value)();
      await timed(async () => await value)();
      const [returned, resolved] = timed.history();
      expect(resolved.result).toEqual(returned.result);
    }),
    { examples: odd.map((value) => [value]) },
  );
});

it('records a rejection', async () => {
  await expect(timed(() => Promise.reject(new TypeError('bad token=abc')))()).rejects.toThrow('token=abc');
  expect(timed.history()).toMatchObject([
    { status: 'error', error: { name: 'TypeError', message: 'bad token=[REDACTED]' } },
  ]);
});

it('keeps the latest 500 calls, to be read by name and cleared', () => {
  const echo = timed((value) => value, 'echo');
  for (let index = 0; index < 600; index++) echo(index);
  timed(() => {})();
  expect([timed.history().length, timed.history('echo')[0].result, timed.history('anonymous').length]).toEqual([
    500, 101, 1,
  ]);
  timed.clear();
  expect(timed.history()).toEqual([]);
});

it('lets a runaway recursion end as it would', () => {
  const dive = timed(() => dive() + 1);
  expect(dive).toThrow(RangeError);
});

it('names a wrong argument', () => {
  expect(() => timed(undefined)).toThrow('fn is undefined; expected a function');
  expect(() => timed(() => {}, 3)).toThrow('name is 3; expected a name');
});

describe.each([
  ['a standard decorator', false],
  ['a legacy decorator', true],
])('as %s', (_, experimentalDecorators) => {
  const compile = (source) =>
    new Function('timed', ts.transpile(source, { target: 'es2022', experimentalDecorators }))(timed);

  it('times methods under the name of their class', async () => {
    const Cart = compile(`
      class Cart {
        rate = 2;
        @timed total(price) { return price * this.rate; }
        @timed('saving') async save() { return this.rate; }
        @timed() static make() { return new this(); }
      }
      return Cart;`);
    const cart = class Basket extends Cart {}.make();
    expect([cart.total(3), await cart.save(), cart.total.name, cart.total.length]).toEqual([6, 2, 'total', 1]);
    expect(timed.history().map(({ name }) => name)).toEqual(['Cart.make', 'Cart.total', 'saving']);
  });

  it('refuses what is no method', () => {
    expect(() => compile('class A { @timed size = 1 }')).toThrow('"size" is not a method');
    expect(() => compile('class A { @timed get size() { return 1 } }')).toThrow('"size" is not a method');
  });
});

it('records the calls of a function that has its own promisified form', async () => {
  const pause = promisify(timed(setTimeout, 'pause'));
  expect(await pause(1, 'woke')).toBe('woke');
  expect(timed.history()).toMatchObject([{ name: 'pause', status: 'ok', arguments: [1, 'woke'], result: 'woke' }]);
});
