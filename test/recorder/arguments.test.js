import { EventEmitter } from 'node:events';
import { setTimeout as wait } from 'node:timers/promises';
import { describe, expect, it, onTestFinished } from 'vitest';
import { createLens, sensitive } from '../../src/index.ts';
import { listErrors } from '../../src/reports/errors.ts';
import { searchLogs } from '../../src/reports/logs.ts';
import { metrics } from '../../src/reports/metrics.ts';
import { createTestLens } from '../../src/testing/index.ts';
import { recording } from '../support/recording.js';

const TRACE = '4bf92f3577b34da6a3ce929d0e0e4736';
const SPAN = '00f067aa0ba902b7';
const PARENT = `00-${TRACE}-${SPAN}-01`;
const SECRET = 'hunter2hunter2';
const nothing = () => {};
const headings = (warnings) => warnings.map((warning) => warning.split(': ')[0]);

describe('lens.trace', () => {
  const waits = ({ signal }) => wait(10_000, 'done', { signal }).catch(() => signal.reason.name);

  it('times out and is cancelled as a step is, and keeps its other options', async () => {
    const { lens, spans, warnings } = recording();
    expect(await lens.trace('slow', waits, { timeoutMs: 5, tags: { a: 1 } })).toBe('TimeoutError');
    expect(await lens.trace('stopped', waits, { signal: AbortSignal.abort() })).toBe('AbortError');
    expect(await spans()).toMatchObject([
      { status: 'cancelled', tags: { a: 1 }, attributes: { cancelled: 'timed out after 5ms' } },
      { status: 'cancelled', attributes: { cancelled: 'aborted' } },
    ]);
    expect(warnings).toEqual([]);
  });

  it.each([true, false])('gives a handle only if timeoutMs or signal is a key, with enabled: %s', async (enabled) => {
    const lens = createLens({ enabled, store: 'memory', watchers: [], onError: nothing });
    onTestFinished(lens.close);
    const given = (options) => lens.trace('job', (...args) => args.map(Object.keys), options);
    expect([undefined, null, { tags: {} }].map(given)).toEqual([[], [], []]);
    for (const options of [{ signal: undefined }, { timeoutMs: 'soon' }])
      expect(given(options)).toEqual([['signal', 'heartbeat']]);
    expect(await lens.trace('slow', waits, { timeoutMs: '5ms' })).toBe('TimeoutError');
  });

  /** As `MsgHdrs` of the nats package: names keep their case, values are lists, and `get` gives '' for none. */
  class MessageHeaders {
    headers = new Map([['Traceparent', [PARENT]]]);
    get = (name) => this.headers.get(name)?.[0] ?? '';
    [Symbol.iterator] = () => this.headers.entries();
  }

  it.each([
    ['Headers', new Headers({ traceparent: PARENT })],
    ['headers with lists of values', new MessageHeaders()],
    ['a Map', new Map([['TraceParent', PARENT]])],
    ['names in another case', { TRACEPARENT: PARENT }],
    ['a list of values', { traceparent: [Buffer.from(PARENT)] }],
    ['bytes', { traceparent: new TextEncoder().encode(PARENT) }],
    ['pairs', [['traceparent', PARENT]]],
    ['raw headers', ['Host', 'shop', 'Traceparent', PARENT]],
    ["Kafka's headers", [{ other: 'x' }, { traceparent: Buffer.from(PARENT) }]],
    ['an object with get', { get: (name) => (name === 'traceparent' ? [PARENT] : []) }],
    ['a Request', new Request('http://shop.test', { headers: { traceparent: PARENT } })],
    ['a message of amqplib', { properties: { headers: { traceparent: PARENT } } }],
    ['a traceparent', PARENT],
    ['a context as JSON', JSON.stringify({ traceparent: PARENT })],
    ['a span context', { traceId: TRACE, spanId: SPAN, traceFlags: 1 }],
  ])('continues a trace from %s', async (_, from) => {
    const { lens, spans, warnings } = recording();
    lens.trace('job', nothing, { from });
    expect(await spans()).toMatchObject([{ traceId: TRACE, parentId: SPAN }]);
    expect(warnings).toEqual([]);
  });

  it('joins repeated baggage, and reads the correlation id of an outgoing request', () => {
    const { lens } = recording();
    const from = { Traceparent: PARENT, Baggage: ['a=1', 'b=2'], 'X-Correlation-Id': 'req-1' };
    expect(lens.trace('job', lens.context, { from })).toMatchObject({ baggage: 'a=1,b=2', 'correlation-id': 'req-1' });
  });

  it('takes headers that carry no trace without a warning', async () => {
    const { lens, spans, warnings } = recording();
    const all = [undefined, null, '', {}, [], new Headers(), { host: 'shop' }, { headers: undefined }];
    for (const from of all) lens.trace('job', nothing, { from });
    expect((await spans()).map(({ parentId }) => parentId)).toEqual(all.map(() => null));
    expect(warnings).toEqual([]);
  });
});

describe('an argument that cannot be used', () => {
  const bus = () => new EventEmitter();
  const traced = (options) => (lens) => lens.trace('job', nothing, options);
  const eleven = Object.fromEntries([...'abcdefghijk'].map((label) => [label, SECRET]));

  it.each([
    ['lens.trace ignores the option "timeout"', traced({ timeout: SECRET, unset: undefined })],
    ['lens.trace ignores its options', traced(SECRET)],
    ['lens.trace ignores timeoutMs', traced({ timeoutMs: SECRET })],
    ['lens.trace ignores signal', traced({ signal: new AbortController() })],
    ['lens.trace ignores correlationId', traced({ correlationId: { secret: SECRET } })],
    ['lens.trace ignores the traceparent of from', traced({ from: SECRET })],
    ['lens.trace ignores the traceparent of from', traced({ from: { traceparent: { StringValue: PARENT } } })],
    ['lens.trace ignores from', traced({ from: `{${SECRET}` })],
    ['lens.trace ignores from', traced({ from: Promise.resolve({}) })],
    ['lens.trace ignores from', traced({ from: new Date() })],
    ['lens.trace ignores from', traced({ from: { lens: { traceparent: PARENT } } })],
    ['Tags were left out', traced({ tags: Promise.resolve({}) })],
    ['lens.trace ignores argument 4', (lens) => lens.trace('job', nothing, {}, SECRET)],
    ['lens.step ignores argument 4', (lens) => lens.step('part', nothing, undefined, SECRET)],
    ['lens.schedule ignores argument 4', (lens) => lens.schedule('job', nothing, {}, SECRET)],
    ['lens.log ignores argument 4', ({ log }) => log('info', '%s %s', 1, SECRET)],
    ['lens.error ignores argument 3', (lens) => lens.error(new Error('no'), {}, SECRET)],
    ['lens.error ignores severity', (lens) => lens.error(new Error('no'), { severity: SECRET })],
    ['lens.pause ignores argument 1', (lens) => lens.pause(SECRET)],
    ['lens.correlationId ignores argument 1', (lens) => lens.correlationId(SECRET)],
    ['lens.flush ignores argument 1', (lens) => lens.flush({ timeoutMs: 5 })],
    ['lens.close ignores argument 1', (lens) => lens.close(5000)],
    ['lens.settled ignores its options', (lens) => lens.settled(5000)],
    ['lens.settled ignores the option "timeout"', (lens) => lens.settled({ timeout: 5000 })],
    ['lens.wrap ignores the option "events"', ({ wrap }) => wrap(bus(), { events: [SECRET] })],
    ['lens.wrap ignores its options', (lens) => lens.wrap(bus(), nothing)],
    ['lens.wrap ignores the new name', (lens) => lens.wrap(lens.wrap(lens.wrap(bus())), { name: SECRET })],
    ["lens.wrap ignores the adapter's promise", (lens) => lens.wrap({}, { adapter: async () => nothing })],
    ['sensitive ignores argument 2', () => sensitive({}, [SECRET])],
    ['lens.unwrap ignores bus', (lens) => lens.unwrap(SECRET)],
    ['lens.metrics.count ignores some labels of "orders"', (lens) => lens.metrics.count('orders', eleven)],
    ['lens.metrics.count ignores the labels of "orders"', (lens) => lens.metrics.count('orders', new Headers())],
    [
      'lens.metrics.count ignores the end of the label "a" of "n"',
      (lens) => lens.metrics.count('n', { a: 'x '.repeat(60) }),
    ],
    ['lens.metrics.gauge ignores the argument after the labels', (lens) => lens.metrics.gauge('n', 1, {}, SECRET)],
  ])('gets one warning that does not show its value: %s (%#)', async (heading, call) => {
    const { lens, warnings } = recording();
    await call(lens);
    await call(lens);
    await lens.flush();
    expect(headings(warnings)).toEqual([heading]);
    expect(warnings[0]).not.toContain(SECRET);
  });

  it('is reported by a test lens too', async () => {
    const warnings = [];
    const lens = createTestLens({ watchers: [], onError: ({ message }) => warnings.push(message) });
    await lens.close(5000);
    expect(warnings).toEqual(['lens.close ignores argument 1: it takes none']);
  });

  it('cannot crowd out the warning of a failure', async () => {
    const { lens, warnings } = recording();
    for (let index = 0; index < 150; index++) lens.trace('job', nothing, { [`option${index}`]: 1 });
    lens.metrics.gauge('level', 'high');
    expect(warnings).toHaveLength(101);
    expect(warnings.at(-1)).toContain('A value of a metric was left out');
  });
});

it('a method that is passed as a callback, bound or not, does not warn', async () => {
  const { lens, warnings, shapes } = recording();
  const buses = Array.from({ length: 4 }, () => new EventEmitter());
  [buses[0]].forEach(lens.wrap);
  new Set([buses[1]]).forEach(lens.wrap.bind(lens));
  new Map([['orders', buses[2]]]).forEach(lens.wrap);
  Array.from([buses[3]], lens.wrap);
  for (const bus of buses) bus.emit('seen');
  expect(await shapes()).toHaveLength(4);
  buses.forEach(lens.unwrap);
  [new Error('no')].forEach(lens.error);
  await Promise.resolve({ rows: 1 })
    .then(lens.settled)
    .then(() => 5)
    .then(lens.flush);
  new EventEmitter().on('SIGTERM', lens.close).on('SIGTERM', lens.close.bind(lens)).emit('SIGTERM', 'SIGTERM', 15);
  await lens.close();
  expect(warnings).toEqual([]);
  // Jest and Mocha would wait for a hook with a parameter to call it.
  expect([lens.close.length, lens.flush.bind(lens).length]).toEqual([0, 0]);
});

it('a string names a bus, and an adapter may pass a payload that is not in a list', async () => {
  const { lens, spans, warnings } = recording();
  lens.wrap(new EventEmitter(), 'orders').emit('placed');
  lens.wrap({}, { adapter: (_, tap) => tap.dispatch('paid', { cents: 5 }, nothing) });
  expect(await spans()).toMatchObject([{ attributes: { bus: 'orders' } }, { payload: { cents: 5 } }]);
  expect(warnings).toEqual([]);
});

it('a Map gives tags and labels unless it is sensitive, and an amount may follow the labels', async () => {
  const { lens, spans, store } = recording();
  lens.trace('job', () => lens.tag(sensitive(new Map([['a', SECRET]]))), { tags: new Map([['plan', 'pro']]) });
  lens.metrics.count('orders', new Map([['plan', 'pro']]), 3);
  expect((await spans())[0].tags).toEqual({ plan: 'pro' });
  expect(await metrics(store, { nowMs: Date.now(), periodMs: 60_000 })).toMatchObject([
    { labels: { plan: 'pro' }, value: 3 },
  ]);
});

it('a heartbeat keeps an object as JSON, and an audit entry finds the id of its actor', async () => {
  const { lens, spans } = recording();
  const work = ({ heartbeat }) => {
    heartbeat({ done: 3 });
    for (const actor of [{ sub: 'u1' }, { _id: { toHexString: () => '65f0' } }]) lens.audit('refunded', actor);
  };
  lens.step('import', work, {});
  expect((await spans())[0].marks).toMatchObject([{ message: '{"done":3}' }, { actor: 'u1' }, { actor: '65f0' }]);
});

it("a watcher's effect warns of an error that is passed to end, and of attributes that are no object", async () => {
  const taps = [];
  const { lens, warnings } = recording({ watchers: [{ name: 's3', watch: (tap) => void taps.push(tap) }] });
  lens.trace('job', () => taps[0].begin('s3', 'put', SECRET).end(new Error('no')));
  await lens.flush();
  expect(headings(warnings)).toEqual(["A watcher's effect ignores its attributes", 'effect.end ignores its error']);
});

describe('severities', () => {
  const SEVERITIES = ['info', 'warning', 'error', 'critical', 'fatal'];

  it('are stored, searched in their order, and told in alerts', async () => {
    const alerts = [];
    const { lens, store, warnings } = recording({ alerts: { channels: [(alert) => alerts.push(alert)] } });
    for (const severity of SEVERITIES) lens.error(new Error(severity), { severity });
    await lens.flush();
    const groups = await listErrors(store, {}, Date.now());
    expect(groups.filter(({ message, severity }) => message === severity)).toHaveLength(5);
    const from = async (level) => (await searchLogs(store, { level }, 10)).entries.map((entry) => entry.level).sort();
    expect(await from('error')).toEqual(['critical', 'error', 'fatal']);
    expect(await from('critical')).toEqual(['critical', 'fatal']);
    await expect.poll(() => alerts.map(({ severity }) => severity)).toEqual(SEVERITIES);
    expect(warnings).toEqual([]);
  });

  it('only ever rise in a group', async () => {
    const { lens, store } = recording();
    const seen = [];
    for (const severity of [...SEVERITIES, 'info']) {
      lens.error(new Error('no stock'), severity);
      await lens.flush();
      seen.push(...(await listErrors(store, {}, Date.now())).map((group) => group.severity));
    }
    expect(seen).toEqual([...SEVERITIES, 'fatal']);
  });
});

describe('the result of describe', () => {
  async function described(result) {
    const { lens, spans, warnings } = recording({ describe: () => result });
    lens.wrap(new EventEmitter()).emit('placed');
    return { span: (await spans())[0], warnings: headings(warnings) };
  }

  it('may name an entity by an instance, and is recorded without the parts that cannot be used', async () => {
    class Order {
      id = 42;
    }
    const { span, warnings } = await described({ tags: { a: 1 }, entities: [new Order(), { id: 1 }], entity: 'x' });
    expect(span).toMatchObject({ tags: { a: 1 }, entities: ['Order:42'] });
    expect(warnings).toEqual([
      'The lens ignores the key "entity" in the result of describe',
      'The lens ignores an entity of describe',
    ]);
  });

  it.each([
    ['the result', Promise.resolve({ tags: {} })],
    ['the result', 'Order:42'],
    ['the changes', { changes: true }],
    ['some keys in the changes', { changes: { before: 1, after: 2, by: 'u1' } }],
    ['some entities', { entities: Array.from({ length: 21 }, (_, id) => `Order:${id}`) }],
  ])('warns if it ignores %s (%#)', async (part, result) => {
    expect((await described(result)).warnings).toEqual([`The lens ignores ${part} of describe`]);
  });
});
