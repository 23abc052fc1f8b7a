import { EventEmitter } from 'node:events';
import Database from 'better-sqlite3';
import { expect, it, onTestFinished } from 'vitest';
import { fetchHandler } from '../../src/entries/http.ts';
import { createTestLens } from '../../src/testing/index.ts';
import { stopwatch, timed } from '../../src/timing.ts';
import { betterSqlite3Watcher } from '../../src/watchers/index.ts';
import { recording } from '../support/recording.js';

const turn = () => new Promise(setImmediate);

function withDatabase() {
  const recorded = recording({ watchers: [betterSqlite3Watcher(Database)] });
  const select = new Database(':memory:').prepare('select 1');
  const query = (times) => Array.from({ length: times }, () => select.get());
  return { ...recorded, query, bus: recorded.lens.wrap(new EventEmitter()) };
}

it('makes checkpoints marks, and tasks and timed calls steps', async () => {
  const { lens, shapes, span, spans } = recording({ redact: { keys: ['iban'] } });
  const pay = timed(async (account) => await account, 'pay');
  await lens.trace('order', async () => {
    const watch = stopwatch('checkout', { clock: () => 0 });
    watch.start('pack', { group: 'stock' });
    watch.pause('pack');
    await watch.measure('charge', () => pay({ iban: 'PT50' }));
    watch.resume('pack');
    watch.stop();
    stopwatch('other', { clock: () => 0 }).checkpoint('paid', { iban: 'PT50' });
  });
  expect(await shapes()).toEqual(['order(pack charge(pay) pack)']);
  expect((await spans()).at(-1)).toMatchObject({ kind: 'step', attributes: { group: 'stock', resumed: true } });
  const hidden = { iban: '[REDACTED]' };
  expect((await span('order')).marks).toMatchObject([
    { type: 'checkpoint', message: 'paid', fields: hidden, lap: { sinceLastMs: 0, queries: null } },
  ]);
  expect((await span('pay')).attributes).toMatchObject({ arguments: [hidden], result: hidden });
  pay({ iban: 'PT50' });
  expect(timed.history('pay').map((call) => call.arguments)).toEqual([[hidden], [hidden]]);
});

it('begins no trace, and records nothing where the lens does not', async () => {
  const { lens, shapes, span } = recording({ payloads: false });
  const work = () => [
    stopwatch().measure(
      'task',
      timed(() => 1, 'call'),
    ),
    stopwatch().checkpoint('mark'),
  ];
  work();
  lens.trace('ignored', () => lens.ignore(work));
  lens.trace('seen', work);
  expect(await shapes()).toEqual(['ignored', 'seen(task(call))']);
  expect((await span('ignored')).marks).toBeUndefined();
  expect(Object.keys((await span('call')).attributes)).toEqual(['callSite']);
});

it('counts the queries of its own listener, however others interleave', async () => {
  const { lens, bus, query } = withDatabase();
  const counts = {};
  for (const times of [2, 30]) {
    bus.on('placed', async () => {
      query(7);
      const watch = stopwatch();
      query(times);
      await turn();
      watch.measure('more', () => query(1));
      bus.emit('nested', watch);
      counts[times] = [watch.checkpoint('a').queries, watch.checkpoint('b').queries];
    });
  }
  bus.on('nested', () => query(100));
  bus.emit('placed');
  await lens.settled();
  expect(counts).toEqual({ 2: [3, 0], 30: [31, 0] });
});

it('has no query count between two runs, or outside any', () => {
  const { lens, bus, query } = withDatabase();
  const shared = stopwatch();
  bus.on('placed', () => [shared.checkpoint('begun'), query(2), shared.checkpoint('done')]);
  bus.emit('placed');
  bus.emit('placed');
  shared.checkpoint('outside');
  lens.trace('blind', () => lens.ignore(() => [query(1), shared.checkpoint('ignored')]));
  expect(shared.toJSON().checkpoints.map(({ queries }) => queries)).toEqual([null, 2, null, 2, null, null]);
});

it('keeps nobody waiting for a task that is never stopped, and shows it as unfinished', async () => {
  const lens = createTestLens();
  onTestFinished(lens.close);
  const { lens: real, shapes } = recording();
  for (const one of [lens, real]) {
    const bus = one.wrap(new EventEmitter()).on('placed', function pack() {
      stopwatch().start('forgotten');
    });
    await (one.record?.(() => bus.emit('placed')) ?? bus.emit('placed'));
    await one.settled({ timeoutMs: 2000 });
  }
  expect(await shapes()).toEqual(['placed(pack(forgotten:unfinished))']);
});

it('records in a test lens', async () => {
  const lens = createTestLens();
  onTestFinished(lens.close);
  const spans = [];
  lens.subscribe({ kind: 'step' }, ({ name }) => spans.push(name));
  const bus = lens.wrap(new EventEmitter()).on('placed', () => stopwatch().measure('pack', turn));
  await lens.record(() => bus.emit('placed'));
  expect(spans).toEqual(['pack']);
});

it("adds a request's own checkpoints to Server-Timing, only where that is on", async () => {
  const { lens } = recording();
  const handler = async (request) => {
    let ms = 0;
    const watch = stopwatch('page', { clock: () => ms });
    for (const name of [new URL(request.url).pathname.slice(1), 'total', 'a\r\nb "c"']) {
      ms += 2;
      await turn();
      watch.checkpoint(name, { kept: 'out' });
    }
    return new Response('');
  };
  const headerOf = async (path, serverTiming) =>
    (await fetchHandler(lens, handler, { serverTiming })(new Request(`http://localhost/${path}`))).headers
      .get('server-timing')
      ?.replace(/^total;dur=[\d.]+, /, '');
  const rest = 'total-2;dur=2.0;desc="total", a-b-c;dur=2.0;desc="a%0D%0Ab %22c%22"';
  expect(await Promise.all([headerOf('one', true), headerOf('two', true), headerOf('off', false)])).toEqual([
    `one;dur=2.0, ${rest}`,
    `two;dur=2.0, ${rest}`,
    undefined,
  ]);
});
