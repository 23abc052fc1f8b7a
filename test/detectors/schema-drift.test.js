import { EventEmitter } from 'node:events';
import fc from 'fast-check';
import * as v from 'valibot';
import { describe, expect, it } from 'vitest';
import * as z from 'zod';
import { sensitive } from '../../src/index.ts';
import { project } from '../support/project.js';
import { named, recording } from '../support/recording.js';

const times = (count, payload) =>
  Array.from({ length: count }, (_, n) => (typeof payload === 'function' ? payload(n) : payload));

/** The drift that stands at the end, with each payload in a write of its own. */
async function driftOf(payloads, options) {
  const { lens, spans, warnings } = recording(options);
  const bus = lens.wrap(new EventEmitter());
  for (const payload of payloads) {
    bus.emit('e', payload);
    await lens.flush();
  }
  expect(warnings).toEqual([]);
  return (await spans()).flatMap(({ anomalies }) => anomalies).map(({ message }) => message.replace('In e, ', ''));
}

describe.each([1, 60])('after %d payloads', (count) => {
  it.each([
    [{ a: 1 }, { a: 1, b: 'x' }, 'b (string) was added.'],
    [{ a: 1, b: 'x' }, { a: 1 }, 'b (string) was removed.'],
    [{ a: 1, b: 'x' }, { a: 1, b: undefined }, 'b (string) was removed.'],
    [{ a: { b: { c: 1 } } }, { a: { b: { c: '1' } } }, 'a.b.c changed from number to string.'],
    [
      { items: [{ n: 1 }] },
      { items: [{ n: 1 }, { n: true }, { n: true }] },
      'items[].n changed from number to boolean.',
    ],
    [{ at: new Date() }, { at: '2026' }, 'at changed from Date to string.'],
    [{ a: { b: 1 } }, { a: null }, 'a changed from object to null.'],
    [{ a: 'x' }, { a: { b: 1, c: 2 } }, 'a changed from string to object.'],
    [{ by: { 1001: { n: 1 } } }, { by: { 1002: { n: 'x' } } }, 'by.*.n changed from number to string.'],
    [{ a: 1 }, { a: 1, ['__proto__']: 1 }, '__proto__ (number) was added.'],
    [{ n: 1, sha256: 'x' }, { n: 1 }, 'sha256 (string) was removed.'],
    [{ a: { line1: 'x', line2: 'x' } }, { a: { line1: 'x' } }, 'a.line2 (string) was removed.'],
    [{}, { a: 1 }, 'a (number) was added.'],
    [1, 'x', 'the payload changed from number to string.'],
  ])('%j to %j is reported once', async (before, after, message) => {
    expect(await driftOf([...times(count, before), ...times(3, after)])).toEqual([message]);
  });
});

it('reports a change once while the old and the new form take turns', async () => {
  const payloads = [...times(20, { a: 1 }), ...times(10, (n) => (n % 2 ? { a: 1 } : { a: 'x', b: 1 }))];
  expect(await driftOf(payloads)).toEqual(['a changed from number to string.', 'b (number) was added.']);
});

const NAMES = ['ann', 'bob', 'cy', 'dee', 'eve', 'fay', 'gus'];
it.each([
  ['an optional field', (n) => (n % 4 === 3 ? { a: 1, coupon: 'x' } : { a: 1 })],
  ['an optional field that comes first', (n) => (n % 10 === 0 ? { a: 1, coupon: 'x' } : { a: 1 })],
  ['an optional field of an item', (n) => ({ items: n % 3 === 1 ? [{ a: 1, gift: true }, { a: 1 }] : [{ a: 1 }] })],
  ['a nullable field', (n) => ({ a: n % 3 === 2 ? null : { b: 1 } })],
  ['a field that is null for long', (n) => ({ a: n < 20 ? null : { b: 1 } })],
  ['a field given as undefined', (n) => ({ a: n < 20 ? undefined : 1 })],
  ['an empty array', (n) => ({ a: n % 20 === 15 ? [{ b: 1 }] : [] })],
  ['items that differ from the start', () => ({ a: [1, 'x', { b: 1 }, { c: 1 }] })],
  ['a map keyed by numbers', (n) => ({ a: n % 15 ? { [n]: 1 } : {} })],
  ['a map keyed by ids', (n) => ({ [`sku-${n}`]: 1, [crypto.randomUUID()]: 1, [`user${n}@example.com`]: 1 })],
  ['a map keyed by short ids', (n) => ({ a: { [`u${n}`]: { b: 1 } } })],
  ['a map keyed by names', (n) => ({ a: { [NAMES[n % 7]]: 1, [NAMES[(n * 3 + 1) % 7]]: 1 } })],
  ['a payload keyed by names', (n) => ({ [NAMES[n % 7]]: 1 })],
  ['a cut value', (n) => ({ list: times(n < 20 ? 2 : 500, { a: 1 }), text: 'x'.repeat(n * 100), last: 1 })],
  [
    'a payload that runs out of room',
    (n) => ({ list: times(n < 20 ? 1 : 90, { a: 'x '.repeat(500), b: 1 }), last: 1 }),
  ],
  ['a redacted value', (n) => ({ token: n < 20 ? 1 : {}, card: n < 20 ? { a: 1 } : sensitive({}) })],
  ['NaN', (n) => ({ a: n < 20 ? 1 : Number.NaN })],
  [
    'errors with different fields',
    (n) => Object.assign(new (n < 20 ? Error : TypeError)('x'), { [n < 20 ? 'code' : 'errno']: 1 }),
  ],
])('%s is no drift', async (_, payload) => {
  expect(await driftOf(times(40, payload))).toEqual([]);
});

it('does not take a record with many optional fields for a map', async () => {
  const optional = (n) => (n % 2 ? { [['state', 'company', 'phone', 'floor'][((n - 1) / 2) % 4]]: 'x' } : {});
  const payloads = [...times(20, (n) => ({ to: { street: 'x', zip: 'x', ...optional(n) } })), { to: { street: 'x' } }];
  expect(await driftOf(payloads)).toEqual(['to.zip (string) was removed.']);
});

it('finds nothing new in payloads that it has seen before', async () => {
  await fc.assert(
    fc.asyncProperty(fc.array(fc.jsonValue({ maxDepth: 3 }), { maxLength: 5 }), async (payloads) => {
      const once = await driftOf(payloads);
      expect(once).toEqual(expect.arrayContaining(await driftOf([...payloads, ...payloads])));
    }),
    { numRuns: 60 },
  );
});

it('tells several arguments apart, and watches nested events too', async () => {
  const { lens, spans } = recording();
  const bus = lens.wrap(new EventEmitter());
  bus.on(
    'outer',
    named('relay', (n) => bus.emit('inner', { id: 1 }, n ? {} : { id: 1 })),
  );
  for (const n of [0, 1]) bus.emit('outer', n);
  expect((await spans()).flatMap(({ anomalies }) => anomalies)).toMatchObject([
    { name: 'inner', path: '[1].id', change: 'removed' },
  ]);
});

it('keeps shapes across restarts, and schema shows, accepts and resets them', async () => {
  const app = project();
  const emit = (payload) =>
    app.run(
      `const bus = createLens().wrap(new EventEmitter()); for (let n = 0; n < 20; n++) bus.emit('order', ${payload});`,
    );
  const drifts = async () => (await app.json('traces --anomaly schema-drift')).length;
  await emit('{ total: 1, note: "x" }');
  await emit('{ total: "1" }');
  await emit('{ total: "2" }');
  expect(await drifts()).toBe(1);
  expect((await app.cli('schema order')).stdout).toMatch(
    /total +number or string\n +note +string, optional\n +▲ total changed from number to string/,
  );

  expect((await app.cli('schema order --accept')).stdout).toBe('Accepted 2 changes in 1 shape.\n');
  expect((await app.json('schema'))[0].fields.slice(1)).toEqual([{ path: 'total', type: 'string', optional: false }]);
  await emit('{ total: 1 }');
  expect(await drifts()).toBe(2);

  await app.cli('schema --reset');
  await emit('{ other: true }');
  expect([await drifts(), (await app.json('schema order'))[0].history]).toEqual([2, []]);
  expect(await app.cli('schema ordr')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('Did you mean "order"?'),
  });
});

it('two lenses on one store report a change once between them', async () => {
  const first = recording();
  const buses = [first, recording({}, first.store)].map(({ lens }) => [lens, lens.wrap(new EventEmitter())]);
  for (const payload of [1, 'x']) {
    for (const [lens, bus] of buses) {
      bus.emit('e', payload);
      await lens.flush();
    }
  }
  expect((await first.spans()).flatMap(({ anomalies }) => anomalies)).toHaveLength(1);
});

describe('a declared schema', () => {
  it.each([
    ['zod', z.object({ items: z.array(z.object({ n: z.number() })), at: z.date(), note: z.string().optional() })],
    ['async zod', z.object({ items: z.array(z.object({ n: z.number().refine(async () => true) })) })],
    ['Valibot', v.object({ items: v.array(v.object({ n: v.number() })), at: v.date() })],
  ])('in %s replaces the learned shape', async (_, schema) => {
    const good = { items: [{ n: 1 }], at: new Date() };
    const payloads = [
      ...times(15, good),
      { ...good, note: 'x' },
      ...times(2, { ...good, items: [{ n: 'x' }, { n: 'y' }] }),
    ];
    expect(await driftOf(payloads, { schemas: { 'e*': schema } })).toEqual([
      expect.stringMatching(/^items\[\]\.n does not fit the declared schema \(.*number/),
    ]);
  });

  it('never repeats a secret that the library quotes', async () => {
    const schemas = { e: v.object({ password: v.number(), card: v.object({ no: v.number() }), url: v.number() }) };
    const drift = await driftOf([{ password: 'MARK', card: sensitive({ no: 'MARK' }), url: 'https://me:MARK@host' }], {
      schemas,
    });
    expect(drift).toHaveLength(3);
    expect(drift.join()).not.toContain('MARK');
  });
});
