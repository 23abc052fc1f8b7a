import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { looksRandom } from '../../src/model/pattern.ts';
import { COMMAND, project } from '../support/project.js';

/** Locks a run of `source` in which `other` is false, and checks one in which it is true. */
async function compare(source) {
  const app = project();
  const run = (other) => {
    const file = app.write(
      'app.mjs',
      `${other ? '\n\n' : ''}import { EventEmitter, on, once } from 'node:events';
      import { setTimeout as wait } from 'node:timers/promises';
      import Database from 'better-sqlite3';
      const [bus, db, other] = [new EventEmitter(), new Database(':memory:'), ${other}];\n${source}`,
    );
    return app.start([COMMAND, 'run', '--', process.execPath, file]).done;
  };
  expect((await run(false)).code).toBe(0);
  await app.cli('contract write');
  expect((await run(true)).code).toBe(0);
  const { differences } = await app.json('contract check');
  const { events } = JSON.parse(readFileSync(join(app.folder, 'event-lens.lock.json'), 'utf8'));
  return { events, differences: differences.map(({ kind, message }) => `${kind}: ${message}`) };
}

it('fails when one of two listeners with one name is gone', async () => {
  const { events, differences } = await compare(`
    class Mailer { handle() {} } class Stock { handle() {} }
    for (const one of other ? [new Mailer()] : [new Mailer(), new Stock()]) bus.on('paid', one.handle.bind(one));
    bus.emit('paid');`);
  expect([events.paid.listeners, differences]).toEqual([
    { handle: { count: 2 } },
    ['breaking: 1 of the 2 listeners handle are gone'],
  ]);
});

it('is the same however many clients have joined', async () => {
  const { differences } = await compare(`
    for (let n = 0; n < (other ? 2 : 3); n++) bus.on('tick', function client() {}).emit('tick');`);
  expect(differences).toEqual([]);
});

it('is the same whether a query that is not awaited comes before the end of its listener or after', async () => {
  const { events, differences } = await compare(`
    const audit = (ms) => wait(ms).then(() => db.exec('SELECT 1'));
    bus.on('paid', async function first() { audit(other ? 1 : 60); await wait(30); });
    bus.on('paid', async function second() { audit(other ? 60 : 1); await wait(30); });
    bus.on('paid', function quick() { audit(1); });
    bus.emit('paid');`);
  expect([events.paid.listeners, differences]).toEqual([
    { first: { effects: { query: 1 } }, second: { effects: { query: 1 } }, quick: {} },
    [],
  ]);
});

it('has no listener for code that only awaits the event', async () => {
  const { events, differences } = await compare(`
    bus.on('tick', function log() {}).once('tick', function first() {}).on('tick', function bound() {}.bind(null));
    if (!other) { once(bus, 'tick'); on(bus, 'tick'); new Promise((resolve) => bus.once('tick', resolve)); }
    bus.emit('tick');`);
  expect([events.tick.listeners, differences]).toEqual([{ bound: {}, first: {}, log: {} }, []]);
});

it('does not lock a random key or name that has no digit', async () => {
  const { events, differences } = await compare(`
    const id = other ? 'qWeRtYuIoPaSdFgH' : 'nHkdzZsBhugHOQNd';
    bus.on('reply:' + id, function log() {}).emit('reply:' + id, { sessions: { [id]: 1 } });`);
  expect([events['reply:*'].payload, differences]).toEqual([
    { '.': 'object', sessions: 'object', 'sessions.*': 'number' },
    [],
  ]);
});

it('takes odd names for names', () => {
  const names = ['fxRateByQty', 'jwksKeyUrl', 'XMLHttpRequest', 'max_qty_by_sku', 'x-xsrf-token', 'quizzically'];
  expect(names.filter(looksRandom)).toEqual([]);
});
