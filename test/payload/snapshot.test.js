import { EventEmitter } from 'node:events';
import { Socket } from 'node:net';
import { runInNewContext } from 'node:vm';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { Redactor } from '../../src/payload/redactor.ts';
import { sensitive } from '../../src/payload/sensitive.ts';
import { MAX_SNAPSHOT_BYTES, Snapshotter } from '../../src/payload/snapshot.ts';

const snapshotter = new Snapshotter(new Redactor({ keys: [], patterns: [] }));
const copy = (value) => snapshotter.toJson(value);
const sizeOf = (value) => Buffer.byteLength(snapshotter.toText(value));

class Order {
  id = 42;
}

it.each([
  [10n, { $type: 'BigInt', value: '10' }],
  [Symbol('s'), { $type: 'Symbol', value: 's' }],
  [new Date(0), { $type: 'Date', value: '1970-01-01T00:00:00.000Z' }],
  [new Date(Number.NaN), { $type: 'Date', value: 'Invalid Date' }],
  [new Map([['a', 1]]), { $type: 'Map', size: 1, entries: [['a', 1]] }],
  [new Set([1]), { $type: 'Set', size: 1, values: [1] }],
  [new TypeError('bad'), { $type: 'TypeError', name: 'TypeError', message: 'bad' }],
  [Buffer.from('abc'), { $type: 'Buffer', bytes: 3 }],
  [new Order(), { $type: 'Order', id: 42 }],
  [Object.assign(Object.create(null), { a: 1 }), { $type: 'null prototype', a: 1 }],
  [runInNewContext('({ a: [1] })'), { a: [1] }],
  [
    { a: undefined, b: Number.NaN, c() {} },
    { a: '[undefined]', b: '[NaN]', c: '[Function c]' },
  ],
  [{ $type: 'mine' }, { $$type: 'mine' }],
  [new EventEmitter(), '[EventEmitter]'],
  [new Socket(), '[Socket]'],
  [new Request('http://localhost/'), '[Request]'],
])('shows value %# with its type', (value, expected) => {
  expect(copy(value)).toEqual(expected);
});

it('keeps __proto__ as a key', () => {
  expect(snapshotter.toText(JSON.parse('{"__proto__":{"a":1}}'))).toBe('{"__proto__":{"a":1}}');
});

it("runs none of the app's code, and keeps the other fields", () => {
  let ran = 0;
  const trap = () => ran++;
  const traps = new Proxy({}, { get: trap });
  const value = {
    get lazy() {
      return trap();
    },
    list: Object.defineProperty([0], 0, { get: trap }),
    custom: { toJSON: trap },
    proxy: new Proxy({}, traps),
    heir: Object.create(new Proxy({}, traps)),
    error: Object.defineProperty(new Error(), 'message', { get: trap }),
    map: Object.assign(new Map(), { entries: trap, [Symbol.iterator]: trap }),
    plain: 1,
  };
  expect(copy(value)).toMatchObject({ lazy: '[Getter]', list: ['[Getter]'], proxy: '[Proxy]', plain: 1 });
  expect(ran).toBe(0);
});

it('marks only a true cycle as circular', () => {
  const shared = { a: 1 };
  const value = { first: shared, second: shared };
  value.self = value;
  expect(copy(value)).toEqual({ first: { a: 1 }, second: { a: 1 }, self: '[Circular]' });
});

it('stops at one total budget, and marks each cut', () => {
  let graph = { leaf: 'x'.repeat(50) };
  for (let level = 0; level < 30; level++)
    graph = Object.fromEntries(Array.from({ length: 50 }, (_, key) => [`k${key}`, graph]));
  const wide = Object.fromEntries(Array.from({ length: 5000 }, (_, key) => [`k${key}`, key]));
  for (const value of [graph, wide, new Array(1e6).fill(1), 'x'.repeat(1e7), new Set(Object.keys(wide))]) {
    expect(sizeOf(value)).toBeLessThanOrEqual(MAX_SNAPSHOT_BYTES);
    expect(JSON.stringify(copy(value))).toContain('[cut: ');
  }
  expect(copy(new Array(1e6).fill(1)).at(-1)).toBe('[cut: 999900 more items]');
  expect(copy({ ...wide }).$cut).toBe('[cut: 4900 more keys]');
  expect(copy(Buffer.allocUnsafe(300e6))).toEqual({ $type: 'Buffer', bytes: 300e6 });
});

it('never cuts an emoji in half', () => {
  for (const lead of ['', 'x']) expect(copy(lead + '😀'.repeat(3000)).isWellFormed()).toBe(true);
});

it('hides a sensitive object wherever it appears, without touching it', () => {
  const card = sensitive(Object.freeze({ number: 1 }));
  expect(copy({ list: [card], map: new Map([[1, card]]) })).toMatchObject({
    list: ['[REDACTED]'],
    map: { entries: [[1, '[REDACTED]']] },
  });
  expect(() => sensitive('text')).toThrow(/marks objects/);
});

it('hides a value that is named by its neighbour', () => {
  const value = [
    new Map([['password', 'MARK']]),
    ['Authorization', 'MARK'],
    { name: 'api_key', value: 'MARK' },
    { Name: 'DB_PASSWORD', Value: 'MARK' },
    { field: 'password', before: 'MARK', newValue: 'MARK' },
    ['psql', '-h', '--password', 'MARK', 'db'],
    { card: { number: 'MARK' }, session: { id: 'MARK' } },
    new (class Session {
      id = 'MARK';
    })(),
  ];
  expect(snapshotter.toText(value) + snapshotter.entities).not.toContain('MARK');
  const harmless = { card: { id: 1 }, order: { number: 2 }, cookieConsent: true };
  expect(copy(harmless)).toEqual(harmless);
});

it('gives valid JSON within the budget for any value, and no planted secret survives', () => {
  const heavy = fc
    .constantFrom('\0', '\ud800', '😀', '"', 'é')
    .chain((unit) => fc.nat(3000).map((count) => unit.repeat(count)));
  const values = [
    heavy,
    fc.double(),
    fc.constant({ accessToken: 'PLANTED' }),
    fc.constant('see https://me:PLANTED@example.com'),
  ];
  const anything = fc.anything({
    values,
    key: fc.oneof(fc.string(), heavy),
    maxDepth: 12,
    withMap: true,
    withSet: true,
    withBigInt: true,
    withNullPrototype: true,
    withSparseArray: true,
  });
  fc.assert(
    fc.property(fc.array(anything, { maxLength: 20 }), (value) => {
      const text = snapshotter.toText(value);
      expect(Buffer.byteLength(text)).toBeLessThanOrEqual(MAX_SNAPSHOT_BYTES);
      expect(JSON.parse(text)).toBeInstanceOf(Array);
      expect(text).not.toContain('PLANTED');
    }),
  );
});

it('shows the current values of a wide object whose keys it has listed before, and says that the count may be old', () => {
  for (const wide of [{}, new Order(), Object.create(null)]) {
    for (let index = 0; index < 100_000; index++) wide[`k${index}`] = index;
    const more = Object.keys(wide).length - 100;
    expect(copy(wide)).toMatchObject({ k0: 0, k1: 1, $cut: `[cut: ${more} more keys]` });
    wide.k0 = 'changed';
    delete wide.k1;
    const again = copy(wide);
    expect([again.k0, 'k1' in again]).toEqual(['changed', false]);
    expect(again.$cut).toMatch(/^\[cut: (about )?999\d\d more keys\]$/);
  }
});
