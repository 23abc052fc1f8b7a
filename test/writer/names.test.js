import { expect, it, vi } from 'vitest';
import { Budgets } from '../../src/detectors/sla.ts';
import { prometheusText } from '../../src/reports/prometheus/text.ts';
import { MemoryStore } from '../../src/store/memory.ts';
import { SeriesNames } from '../../src/writer/series-names.ts';
import { StoredNames } from '../../src/writer/stored-names.ts';
import { project } from '../support/project.js';
import { rollup, SOURCE, write } from '../support/store.js';

vi.setConfig({ testTimeout: 90_000 });

const range = (length, of) => Array.from({ length }, (_, index) => of(index));
const emitting = (options, eventOf, count) => `const lens = createLens(${JSON.stringify(options)});
  const bus = lens.wrap(new EventEmitter());
  for (let n = 0; n < ${count}; n++) { const event = ${eventOf}; bus.once(event, function push() {}); bus.emit(event, { n }); }
  await lens.close();`;

it.each([
  [(index) => `user:${index}:updated`, 101],
  [(index) => `reply.${(0x1bcdef00 + index).toString(16)}`, 101],
  [(index) => `src/listeners.js:${index}`, 500],
  [(index) => `worker${1000 + index}`, 500],
  [(index) => `http.${400 + (index % 60)}`, 60],
])('counts names as one pattern only when they differ by an id and are many: %s', (nameOf, kept) => {
  const names = new SeriesNames(new Budgets({}));
  const folded = range(500, (index) => names.fold({ kind: 'listener', name: nameOf(index), source: SOURCE }).name);
  expect(new Set(folded).size).toBe(kept);
});

it('bounds names across starts that each have few, keeps every count, and leaves a name with a budget exact', async () => {
  const app = project();
  const options = { sla: { 'user:1239:updated': 5000 } };
  for (const start of [1000, 1060, 1120, 1180])
    await app.run(emitting(options, `'user:' + (${start} + n) + ':updated'`, 60));
  const { events } = await app.json('stats');
  expect([events.length, events[0]]).toMatchObject([102, { name: 'user:*:updated', count: 139 }]);
  const { listeners } = await app.json('stats');
  expect(listeners.find(({ event }) => event === 'user:1239:updated')).toMatchObject({ count: 1 });
});

it("bounds a metric's labels across starts", async () => {
  const store = new MemoryStore();
  for (const start of [0, 100, 200]) {
    const metric = (index) => ({ type: 'count', labels: { user: `${start + index}` } });
    const rollups = range(100, (index) =>
      rollup({ kind: 'metric', name: 'visits', metric: metric(index) }, Date.now(), [1]),
    );
    await write(store, { rollups: await new StoredNames((call) => call(store)).fold(rollups, []) });
  }
  const all = await store.lifetimeTotals();
  expect([all.length, all.at(-1).series.metric.labels, all.at(-1).totals.count]).toEqual([
    201,
    { overflow: 'true' },
    100,
  ]);
});

it('keeps the newest traces within maxStoreMb, however many names there are', async () => {
  const app = project();
  const letters = "n.toString(26).replace(/\\d/g, (digit) => 'qrstuvwxyz'[digit])";
  for (const word of ['one', 'two', 'three'])
    await app.run(emitting({ maxStoreMb: 3 }, `'${word}.' + ${letters}`, 1500));
  const { bytes, traces } = await app.json('status');
  expect(bytes).toBeLessThanOrEqual(3 * 1024 * 1024);
  expect(traces).toBeGreaterThan(300);
  expect((await app.json('trace last')).spans[0]).toMatchObject({
    name: expect.stringMatching(/^three\./),
    payload: { n: 1499 },
  });
});

it('serves Prometheus the series that ran last, and says how many it leaves out', async () => {
  const store = new MemoryStore();
  const old = range(2500, (index) =>
    rollup({ name: 'save', source: { ...SOURCE, release: `r${index}` } }, 1e12 + index, [1]),
  );
  await write(store, { rollups: [rollup({ name: 'current' }, Date.now(), [1]), ...old] });
  const text = await prometheusText(store);
  expect([text.match(/^event_lens_span_errors_total/gm).length, text.includes('name="current"')]).toEqual([2000, true]);
  expect(text).toContain('event_lens_omitted_series 501\n');
});

it('keeps labels in other scripts apart for Prometheus, and prints no control character', async () => {
  const app = project();
  await app.run(
    "const lens = createLens(); lens.metrics.count('visits', 1, { 名前: 'a\\x1b[31m', 地域: 'b\\0', 'a.b': 1, a_b: 2 });",
  );
  const [served, listed] = [(await app.cli('metrics --prometheus')).stdout, (await app.cli('metrics')).stdout];
  expect(served).toContain('app_visits_total{a_b="1",a_b_2="2",u540d_u524d="a\ufffd[31m",u5730_u57df="b\ufffd"} 1');
  expect([...(served + listed)].filter((character) => character < ' ' && character !== '\n')).toEqual([]);
});
