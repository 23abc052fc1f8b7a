import { EventEmitter } from 'node:events';
import { setTimeout as wait } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { stats } from '../../src/reports/stats.ts';
import { status } from '../../src/reports/status.ts';
import { named, recording } from '../support/recording.js';

it('keeps whole traces or none of them, and counts stay exact', async () => {
  const { lens, store, shapes } = recording({ sampleRate: 0.25, slowMs: '1h' });
  const bus = lens.wrap(new EventEmitter());
  bus.on('inner', named('leaf')).on('outer', async function relay() {
    await wait(1);
    bus.emit('inner');
  });
  for (let n = 0; n < 2000; n++) bus.emit('outer');
  await lens.flush();
  await lens.settled();
  const kept = await shapes();
  expect(new Set(kept)).toEqual(new Set(['outer(relay(inner(leaf)))']));
  // Ten standard deviations either side.
  expect(Math.abs(kept.length - 500)).toBeLessThan(200);
  expect(await status(store)).toMatchObject({ spans: kept.length * 4, sampledOut: 8000 - kept.length * 4, dropped: 0 });
  expect((await stats(store, { nowMs: Date.now(), periodMs: 60_000 })).listeners).toMatchObject([
    { count: 2000 },
    { count: 2000 },
  ]);
});

it('keeps a trace with an error or a slow span regardless, from its beginning', async () => {
  const { lens, store, shapes } = recording({ sampleRate: 0, slowMs: 500 });
  const bus = lens.wrap(new EventEmitter());
  let resume;
  bus.on('fine', named('quick'));
  bus.on(
    'slow',
    named('lingers', () => wait(550)),
  );
  bus.on('late', function schedules() {
    new Promise((resolve) => (resume = resolve))
      .then(() => lens.step('fails', () => Promise.reject(new Error('boom'))))
      .catch(() => {});
  });
  for (const event of ['fine', 'slow', 'late']) bus.emit(event);
  await lens.flush();
  resume();
  await lens.settled();
  expect(await shapes()).toEqual(['slow(lingers)', 'late(schedules(fails:error))']);
  expect((await status(store)).sampledOut).toBe(2);
});

it('keeps a trace that hangs', async () => {
  const { lens, shapes } = recording({ sampleRate: 0, slowMs: 5 });
  lens
    .wrap(new EventEmitter())
    .on(
      'a',
      named('hangs', () => new Promise(() => {})),
    )
    .emit('a');
  await wait(20);
  expect(await shapes()).toEqual(['a:unfinished(hangs:unfinished)']);
});

it("follows the sender's decision in a continued trace", async () => {
  const [sender, receiver] = [recording({ sampleRate: 1 }), recording({ sampleRate: 0 })];
  receiver.lens.trace('job', () => {}, { from: sender.lens.trace('request', sender.lens.context) });
  expect(await receiver.shapes()).toEqual(['job']);
});
