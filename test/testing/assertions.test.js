import { AssertionError } from 'node:assert';
import { EventEmitter } from 'node:events';
import { setTimeout as wait } from 'node:timers/promises';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { createTestLens } from '../../src/testing/index.ts';
import { block, named } from '../support/recording.js';

function shop(options) {
  const lens = createTestLens({ slowMs: '1h', ...options });
  onTestFinished(lens.close);
  const bus = lens.wrap(new EventEmitter());
  bus.on('order.placed', async function reserve({ id, delay = 1 }) {
    await wait(delay);
    lens.step('lookup', () => bus.emit('stock.reserved', { id }));
  });
  bus.on(
    'order.placed',
    named('charge', () => block(2)),
  );
  bus.on('stock.reserved', named('index'));
  return { lens, bus, place: (order = { id: 1 }) => lens.record(() => bus.emit('order.placed', order)) };
}

const NESTED = [{ reserve: { 'stock.reserved': ['index'] } }, 'charge'];

describe('over one cascade', () => {
  it.each([
    ['assertEventChain', 'order.placed', ['reserve', 'charge']],
    ['assertEventChain', 'order.placed', NESTED],
    ['assertEventChain', 'stock.*', ['index']],
    ['assertEventDispatched', 'stock.reserved'],
    ['assertEventDispatched', 'stock.reserved', 1],
    ['assertEventDispatched', 'other', 0],
    ['assertEventDispatched', 'stock.reserved', ({ id }) => id === 1],
    ['assertEventNotDispatched', 'other'],
    ['assertEventNotDispatched', 'stock.reserved', ({ id }) => id === 2],
    ['assertListenerExecuted', 'index', 1],
    ['assertListenerUnder', 'reserve', '1h'],
    ['assertNoExceptions'],
    ['assertNoAnomalies'],
  ])('%s passes case %#', async (assertion, ...args) => {
    const run = await shop().place();
    expect(() => run[assertion](...args)).not.toThrow();
  });

  it.each([
    [/did not set off/, 'assertEventChain', 'order.placed', ['charge', 'reserve']],
    [/did not set off/, 'assertEventChain', 'order.placed', ['reserve']],
    [/did not set off/, 'assertEventChain', 'order.placed', ['reserve', 'charge', 'index']],
    [/did not set off/, 'assertEventChain', 'order.placed', [{ reserve: { 'stock.reserved': [] } }, 'charge']],
    [/did not set off/, 'assertEventChain', 'order.placed', ['reserve', { charge: {} }]],
    [/never dispatched. Did you mean order.placed\?/, 'assertEventChain', 'order:placed', []],
    [/never dispatched/, 'assertEventDispatched', 'other'],
    [/1 time, not 2/, 'assertEventDispatched', 'order.placed', 2],
    [/1 time, not 0/, 'assertEventDispatched', 'order.placed', 0],
    [/No payload[\s\S]*id: 1/, 'assertEventDispatched', 'order.placed', ({ id }) => id === 2],
    [/was dispatched 1 time/, 'assertEventNotDispatched', 'stock.*'],
    [/never ran/, 'assertListenerExecuted', 'refund'],
    [/ran 1 time, not 2/, 'assertListenerExecuted', 'index', 2],
    [/never ran/, 'assertListenerUnder', 'refund', '1h'],
    [/took too long[\s\S]*under 1ms/, 'assertListenerUnder', 'charge', 1],
  ])('fails with %s in case %#', async (message, assertion, ...args) => {
    const run = await shop().place();
    expect(() => run[assertion](...args)).toThrow(AssertionError);
    expect(() => run[assertion](...args)).toThrow(message);
  });

  it.each([
    ['assertEventChain', 'order.placed', 'reserve'],
    ['assertEventChain', 'order.placed', [{ reserve: ['index'] }]],
    ['assertEventNotDispatched', undefined],
    ['assertEventDispatched', 'order.placed', async () => false],
    ['assertEventDispatched', 'order.placed', { id: 1 }],
    ['assertListenerUnder', 'charge'],
    ['assertNoAnomalies', ['strom']],
  ])('%s refuses the wrong arguments of case %#', async (assertion, ...args) => {
    const run = await shop().place();
    expect(() => run[assertion](...args)).toThrow(TypeError);
  });
});

it('a failure shows expected against actual and the tree, and points at the test', async () => {
  const run = await shop().place();
  const error = await (async () => run.assertEventChain('order.placed', ['reserve']))().catch((thrown) => thrown);
  expect(error).toMatchObject({ expected: ['reserve'], actual: ['reserve', 'charge'] });
  expect(error.stack.split('\n').find((line) => line.includes(' at '))).toContain('assertions.test.js');
  expect(error.message).toMatchInlineSnapshot(`
    "order.placed did not set off the expected listeners.

    Expected: [ 'reserve' ]
    Actual:   [ 'reserve', 'charge' ]

    Recorded:
    ◆ order.placed
    ├─ reserve
    │  └─ step lookup
    │     └─ ◆ stock.reserved
    │        └─ index
    └─ charge
    "
  `);
});

it('record keeps concurrent cascades on one bus apart, and waits for its own alone', async () => {
  const { lens, bus, place } = shop();
  bus
    .on(
      'forever',
      named('hangs', () => new Promise(() => {})),
    )
    .emit('forever');
  const runs = await Promise.all([30, 1, 10].map((delay, id) => place({ id, delay })));
  expect(runs.map((run) => run.spans().flatMap(({ payload }) => payload?.id ?? []))).toEqual([
    [0, 0],
    [1, 1],
    [2, 2],
  ]);
  lens.assertEventDispatched('order.placed', 3);
});

it('record adds no span and no anomaly of its own, nests, and gives the result', async () => {
  const { lens, bus } = shop();
  const outer = await lens.record(async () => {
    for (let n = 0; n < 60; n++) bus.emit('ping');
    return lens.trace('around', () => lens.record(() => bus.emit('inner')));
  });
  outer.assertNoAnomalies();
  outer.assertEventDispatched('inner');
  expect([outer.result.tree(), outer.result.result]).toEqual(['◆ inner', false]);
});

it('record names what is still running when time is up', async () => {
  const { lens, bus } = shop();
  bus.on(
    'a',
    named('hangs', () => new Promise(() => {})),
  );
  await expect(lens.record(() => bus.emit('a'), { timeoutMs: 10 })).rejects.toThrow(/Still running: hangs on a/);
});

it('a skipped listener has not run, and exceptions and anomalies are listed', () => {
  const { lens, bus } = shop();
  bus
    .on(
      'a',
      named('fails', () => JSON.parse('{')),
    )
    .on('a', named('skipped'));
  expect(() => bus.emit('a')).toThrow(SyntaxError);
  lens.trace('loop', () => [1, 2, 3, 4, 5].map(() => bus.emit('row')));
  lens.assertEventChain('a', ['fails']);
  lens.assertNoAnomalies(['storm']);
  expect(() => lens.assertListenerExecuted('skipped')).toThrow(/never ran/);
  expect(() => lens.assertNoExceptions()).toThrow(
    /^1 exception[\s\S]*fails on a: SyntaxError[\s\S]*skipped \[skipped\]/,
  );
  expect(() => lens.assertNoAnomalies()).toThrow(/n-plus-one: loop dispatched row 5 times/);
});

it('vouches for no listener that is still running', async () => {
  const { lens, bus } = shop();
  bus
    .on(
      'quick',
      named('done', async () => {}),
    )
    .emit('quick');
  lens.assertNoExceptions();
  bus.emit('order.placed', { id: 1 });
  expect(() => lens.assertNoExceptions()).toThrow(/still running/);
  expect(() => lens.assertListenerUnder('reserve', '1h')).toThrow(/has not finished/);
  await lens.settled();
  lens.assertNoExceptions();
});

it('checks every dispatch of an event, at any depth', async () => {
  const { lens, bus } = shop();
  bus
    .on(
      'twice',
      named('relay', () => [1, 2].map(() => bus.emit('b'))),
    )
    .once('b', named('single'))
    .emit('twice');
  expect(() => lens.assertEventChain('b', ['single'])).toThrow(/dispatch 2 of 2/);
  expect(() => lens.assertEventChain('twice', [{ relay: { b: ['single'] } }])).toThrow(AssertionError);
});

it('reset forgets spans and shapes, and a listener from before it leaves only its later work', async () => {
  const { lens, bus } = shop();
  bus.emit('order.placed', { id: 1 });
  lens.reset();
  expect(lens.tree()).toBe('');
  await lens.settled();
  bus.emit('shape', 1);
  expect(lens.tree()).toBe('step lookup\n└─ ◆ stock.reserved\n   └─ index\n◆ shape');
  lens.reset();
  bus.emit('shape', 'text');
  lens.assertNoAnomalies();
});

it('records whatever the options and the environment say', async () => {
  vi.stubEnv('EVENT_LENS_ENABLED', 'false');
  onTestFinished(() => vi.unstubAllEnvs());
  expect((await shop({ enabled: false, sampleRate: 0 }).place()).spans()).toHaveLength(6);
});

it("under fake timers, what a listener's timer emits belongs to its recording", async () => {
  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
  const { lens, bus } = shop();
  bus.on(
    'a',
    named('schedules', () => void setTimeout(() => bus.emit('reminder', new Date(0)), 60_000)),
  );
  const [run, other] = [await lens.record(() => bus.emit('a')), await lens.record(() => bus.emit('b'))];
  vi.runAllTimers();
  run.assertEventChain('a', [{ schedules: { reminder: [] } }]);
  run.assertEventDispatched('reminder', ({ $type }) => $type === 'Date');
  other.assertEventNotDispatched('reminder');
});

it('tells two functions of one name apart', () => {
  const { lens, bus } = shop();
  const [called, other] = [vi.fn(), vi.fn()];
  bus.once('a', called).emit('a');
  lens.assertListenerExecuted(called);
  lens.assertEventChain('a', [called]);
  expect(() => lens.assertListenerExecuted(other)).toThrow(/never ran/);
  expect(() => lens.assertEventChain('a', [other])).toThrow(/another function/);
});

it.each([
  [/leaves out x/, () => shop({ ignore: ['x'] }).lens],
  [/not wrapped a bus/, () => createTestLens({ watchers: [] })],
  [/Payloads are off/, () => shop({ payloads: false }).lens],
  [/paused/, ({ lens }) => [lens.pause(), lens][1]],
  [/taken over/, ({ lens, bus }) => [shop().lens.wrap(bus), lens][1]],
])('does not vouch for an absence that it could not have seen: %s', (message, blind) => {
  const lens = blind(shop());
  onTestFinished(lens.close);
  expect(() => lens.assertEventNotDispatched('x', () => true)).toThrow(message);
});

it('a recording outlives a reset, and times out on its own function too', async () => {
  const { lens, place } = shop();
  const [earlier, during] = [await place(), place({ id: 2, delay: 20 })];
  lens.reset();
  for (const run of [earlier, await during]) run.assertEventChain('order.placed', NESTED);
  await expect(lens.record(() => new Promise(() => {}), { timeoutMs: 10 })).rejects.toThrow(/Not settled/);
});
