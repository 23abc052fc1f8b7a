import { EventEmitter } from 'node:events';
import { promiseHooks } from 'node:v8';
import Database from 'better-sqlite3';
import { expect, it, onTestFinished } from 'vitest';
import { stats } from '../../src/reports/stats.ts';
import { status } from '../../src/reports/status.ts';
import { project } from '../support/project.js';
import { named, recording } from '../support/recording.js';
import { sqliteStore } from '../support/store.js';

const lastHour = () => ({ nowMs: Date.now(), periodMs: 3_600_000 });

it('drops whole traces once the buffer is full, and counts every span', async () => {
  const app = project();
  sqliteStore(app.store);
  const db = new Database(app.store).exec('BEGIN IMMEDIATE');
  onTestFinished(() => db.close());
  const running = app.startApp(`
    const lens = createLens();
    const bus = lens.wrap(new EventEmitter()).on('a', function heard() {});
    const payload = Array(7).fill('x '.repeat(900));
    for (let n = 0; n < 10_000; n++) bus.emit('a', payload);
    console.log('emitted');
    await lens.close();`);
  await running.until('emitted');
  db.exec('ROLLBACK');
  await running.done;
  const { traces, spans, dropped, droppedBy } = await app.json('status');
  expect(droppedBy.bufferFull).toBeGreaterThan(0);
  expect([spans, spans + dropped]).toEqual([traces * 2, 20_000]);
});

it('keeps 10,000 spans of a trace, says how many it left out, and counts them all', async () => {
  const { lens, store, spans } = recording();
  const bus = lens.wrap(new EventEmitter()).on('row', named('save'));
  lens.trace('import', () => {
    for (let n = 0; n < 20_000; n++) bus.emit('row', n);
  });
  const kept = await spans();
  expect([kept.length, kept[0].status, kept[0].dropped]).toEqual([10_000, 'ok', 30_001]);
  expect(await status(store)).toMatchObject({ spans: 10_000, dropped: 30_001 });
  expect((await stats(store, lastHour())).listeners).toMatchObject([{ count: 20_000 }]);
});

it('counts names that never repeat under a pattern, with the total exact', async () => {
  const { lens, store } = recording({ sampleRate: 0 });
  const bus = lens.wrap(new EventEmitter());
  for (let n = 0; n < 20_000; n++) bus.emit(`reply:${n}`);
  await lens.flush();
  const { events } = await stats(store, lastHour());
  expect(events[0]).toMatchObject({ name: 'reply:*', count: 19_900 });
  expect(events.reduce((sum, { count }) => sum + count, 0)).toBe(20_000);
});

it('keeps no reference to a payload, a bus or a finished listener', async () => {
  const { stdout } = await project().run(
    `const lens = createLens();
     const references = await (async () => {
       const [bus, payload, listener] = [lens.wrap(new EventEmitter()), { nested: {} }, async () => {}];
       bus.on('a', listener).emit('a', payload);
       return [bus, payload.nested, listener].map((value) => new WeakRef(value));
     })();
     await lens.flush();
     gc();
     console.log(references.map((reference) => typeof reference.deref()).join());`,
    { flags: ['--expose-gc'] },
  );
  expect(stdout).toBe('undefined,undefined,undefined\n');
});

it('stores listeners that never settle as unfinished, however many there are', async () => {
  const { lens, store, span } = recording();
  const bus = lens.wrap(new EventEmitter()).on(
    'a',
    named('hangs', () => new Promise(() => {})),
  );
  for (let n = 0; n < 35_000; n++) bus.emit('a');
  expect((await span('hangs')).status).toBe('unfinished');
  expect(await status(store)).toMatchObject({ spans: 70_000, dropped: 0 });
});

it('keeps no span waiting for an async listener that has finished, in a loop that never yields', async () => {
  const { lens } = recording({ sampleRate: 0 });
  const bus = lens.wrap(new EventEmitter()).on(
    'a',
    named('quick', async () => {}),
  );
  let callbacks = 0;
  const stop = promiseHooks.onBefore(() => callbacks++);
  for (let n = 0; n < 20_000; n++) bus.emit('a');
  await lens.settled();
  stop();
  expect(callbacks).toBeLessThan(5000);
});

it('drops and counts what a loop that never yields starts past 50,000 waiting listeners, and then records again', async () => {
  const { lens, store } = recording({ slowMs: '1h' });
  const bus = lens.wrap(new EventEmitter()).on(
    'a',
    named('waits', async () => await 0),
  );
  for (let n = 0; n < 51_000; n++) bus.emit('a');
  await lens.settled();
  await lens.flush();
  const { dropped } = await status(store);
  bus.emit('a');
  await lens.flush();
  expect([dropped, (await status(store)).dropped]).toEqual([1998, 1998]);
});
