import { existsSync, rmSync } from 'node:fs';
import { dirname } from 'node:path';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { ask, eventsFrom, SHOP, served } from '../support/dashboard.js';
import { bytesOfStore, record, segment, sqliteStore, traceId, write } from '../support/store.js';

const HTML = { headers: { accept: 'text/html' } };
const emitting = (...events) =>
  `const bus = createLens().wrap(new EventEmitter()); for (const event of ${JSON.stringify(events)}) bus.emit(event);`;
const cleanUps = [];
let shop;
beforeAll(async () => {
  shop = await served([SHOP, SHOP], { onFinished: (cleanUp) => cleanUps.unshift(cleanUp) });
}, 60_000);
afterAll(() => {
  for (const cleanUp of cleanUps) cleanUp();
});

it.each([
  ['', 'traces'],
  ['?errors=true&limit=1', 'traces --errors --limit 1'],
  [
    '?event=order.*&listener=invoice&payload=PAID&tag=user%3Duser-a&entity=Order:2&anomaly=n-plus-one&since=1h&service=shop',
    'traces --entity Order:2',
  ],
  ['traces/order-2', 'trace order-2'],
  ['traces/last', 'trace last'],
  ['health?period=1h', 'health --period 1h'],
  ['audit', 'audit'],
  ['catalog', 'catalog'],
  ['servers', 'servers'],
  ['flow?event=order.paid', 'flow --event order.paid'],
  ['compare?period=week', 'compare --period week'],
  ['compare?baseline=v1&release=v2', 'compare --baseline v1 --release v2'],
])('answers /%s with what "%s" prints', async (path, command) => {
  const { data } = await shop.ask(path);
  expect(JSON.stringify(data).length).toBeGreaterThan(100);
  expect(data).toEqual(await shop.json(command));
});

it('gives the statistics of the command, with volume, latency, errors and users', async () => {
  const [{ volume, ...data }, { volume: printed, ...report }] = [
    (await shop.ask('statistics')).data,
    await shop.json('stats'),
  ];
  expect(data).toEqual(report);
  const sum = (rows, key) => rows.reduce((total, row) => total + row[key], 0);
  expect(['dispatches', 'runs', 'errors'].map((key) => sum(volume.steps, key))).toEqual([16, 14, 2]);
  expect([printed.stepMs, sum(data.latency, 'count')]).toEqual([15 * 60_000, 14]);
  expect(data).toMatchObject({
    errorTypes: [{ name: 'RangeError', count: 2, thrownBy: ['reorder'] }],
    users: [
      { user: 'user-a', count: 4 },
      { user: 'user-b', count: 2 },
    ],
    cache: null,
  });
  expect(data.listeners.find(({ name }) => name === 'invoice').queriesPerRun).toBe(6);
});

it('tells where a trace began, the health of each edge, and the history of an entity', async () => {
  expect((await shop.ask('?limit=1')).data).toMatchObject([
    { began: { kind: 'command', name: 'app2.mjs' }, events: ['unheard'] },
  ]);
  const { nodes, edges } = (await shop.ask('flow')).data;
  const healthOf = (name) => edges.find(({ to }) => to === nodes.find((node) => node.name === name).id).health;
  expect(['reorder', 'charge', 'order.paid'].map(healthOf)).toEqual(['failing', 'degraded', 'ok']);
  expect((await shop.ask('entities/Order%3A1?limit=1')).data).toMatchObject([
    { event: 'order.paid', changes: [{ path: 'status', before: 'new', after: 'paid' }] },
    { event: 'order.placed' },
  ]);
});

it.each([
  ['?limit=0', 'limit'],
  ['?limit=1001', 'limit'],
  ['?since=yesterday', 'since'],
  ['?since=1h&until=2h', 'since'],
  ['logs?since=1h&until=2h', 'since'],
  ['?anomaly=strom', 'anomaly'],
  ['?tag==alone', 'tag'],
  ['?errors=maybe', 'errors'],
  ['?before=1', 'before'],
  ['?event=a&event=b', 'event'],
  [`?payload=${'x'.repeat(1001)}`, 'payload'],
  ['?evnt=a', 'evnt'],
  ['statistics?period=24', 'period'],
  ['compare?baseline=v0', 'baseline'],
  ['compare?release=v2', 'baseline'],
  ['health?baseline=v1&release=v9', 'release'],
  ['traces/last?view=wide', 'view'],
  ['traces/order-', 'id'],
  ['api/latest?after=x', 'after'],
  ['api/stream?anomaly=regression', 'anomaly'],
])('refuses /%.30s with a 400 that names %s', async (path, parameter) => {
  expect(await shop.ask(path)).toMatchObject({
    status: 400,
    data: { parameter, error: expect.stringContaining(parameter) },
  });
  expect((await shop.ask(path, HTML)).status).toBe(400);
});

it('answers 404 and 405 for what is not there, however it is spelt', async () => {
  const paths = [
    'nothing',
    'traces/unknown',
    'traces/%E0%A4%A',
    'traces/%00',
    'traces/last/spans/1',
    'assets/..%2Fpackage.json',
  ];
  for (const path of paths) expect([path, (await shop.ask(path)).status]).toEqual([path, 404]);
  for (const method of ['POST', 'DELETE', 'TRACE']) expect((await shop.ask('health', { method })).status).toBe(405);
});

it('changes nothing on a GET, and shows no secret', async () => {
  const before = bytesOfStore(shop.store);
  for (const path of ['', 'traces/order-1', 'statistics', 'health', 'flow', 'compare', 'api/latest', 'api/status']) {
    const { status, text } = await shop.ask(path, HTML);
    expect([status, text.includes('hunter2')]).toEqual([200, false]);
  }
  expect(bytesOfStore(shop.store) === before).toBe(true);
});

it('pages by its links, with each trace once', async () => {
  const ids = [];
  for (let url = `${shop.url}?limit=3`; url; ) {
    const { data, headers } = await ask(url);
    ids.push(...data.map((trace) => trace.traceId));
    url = headers.link && new URL(/<(.*)>/.exec(headers.link)[1], url);
  }
  expect(ids).toEqual((await shop.json('traces')).map((trace) => trace.traceId));
});

it('says how far a search has scanned, and goes on from there', async () => {
  const app = await served();
  const withText = (number, text) => segment(number, { spans: [record(0, { payload: JSON.stringify(text) })] });
  await write(sqliteStore(app.store), {
    segments: Array.from({ length: 101_000 }, (_, index) => withText(index + 1, index === 4 ? 'needle' : 'hay')),
  });
  const first = await app.ask('?payload=needle');
  expect([first.data, Date.parse(first.headers['searched-to']) > 1000]).toEqual([[], true]);
  expect((await app.ask('?payload=needle', HTML)).text).toContain('Search further back');
  let page = first;
  while (page.headers.link) page = await ask(new URL(/<(.*)>/.exec(page.headers.link)[1], app.url));
  expect(page.data).toMatchObject([{ traceId: traceId(5) }]);
});

it('waits for a store without making one, and follows one that is made anew', async () => {
  const app = await served();
  expect([(await app.ask('')).data, existsSync(app.store)]).toEqual([[], false]);
  for (const event of ['first', 'second']) {
    rmSync(dirname(app.store), { recursive: true, force: true });
    expect((await app.ask('')).data).toEqual([]);
    await app.run(emitting(event));
    expect((await app.ask('')).data).toMatchObject([{ name: event }]);
  }
});

it('serves polling by cursor, with nothing missed or repeated', async () => {
  const app = await served([emitting('old')]);
  const start = (await app.ask('api/latest')).data;
  expect(start).toMatchObject({ traces: [{ name: 'old' }], more: false });
  await app.run(emitting('a', 'b', 'c'));
  const one = (await app.ask(`api/latest?after=${start.cursor}&limit=2`)).data;
  const two = (await app.ask(`api/latest?after=${one.cursor}`)).data;
  expect([one, two]).toMatchObject([
    { traces: [{ name: 'a' }, { name: 'b' }], more: true },
    { traces: [{ name: 'c' }], more: false },
  ]);
  expect((await app.ask(`api/latest?after=${two.cursor}`)).data).toEqual({
    traces: [],
    cursor: two.cursor,
    more: false,
  });
});

it('streams what is new, filtered, and resumes after the Last-Event-ID', async () => {
  const app = await served([emitting('order.old')]);
  const [first] = await eventsFrom(`${app.url}api/stream?event=order.*`, 1, {}, () =>
    app.run(emitting('order.a', 'other', 'order.b', 'order.c')),
  );
  const rest = await eventsFrom(`${app.url}?event=order.*&after=0`, 2, {
    accept: 'text/event-stream',
    'last-event-id': first.id,
  });
  expect([first, ...rest].map(({ name }) => name)).toEqual(['order.a', 'order.b', 'order.c']);
});
