import { EventEmitter } from 'node:events';
import EventEmitter2 from 'eventemitter2';
import mitt from 'mitt';
import { describe, expect, it } from 'vitest';
import { FLOW_FORMATS } from '../../src/cli/render/graph.ts';
import { screen } from '../../src/cli/terminal.ts';
import { DAY_MS } from '../../src/model/duration.ts';
import { audit } from '../../src/reports/audit.ts';
import { flow } from '../../src/reports/flow.ts';
import { health, scoreOf } from '../../src/reports/health.ts';
import { BUSES } from '../support/buses.js';
import { block, named, recording } from '../support/recording.js';
import { rollup, write } from '../support/store.js';

const today = () => ({ nowMs: Date.now(), periodMs: DAY_MS });

it.each([
  [[10], null, 100, []],
  [[...Array(99).fill(10), -10], null, 90, ['1 of 100 failed (1%): -10']],
  [[-10], null, 0, ['1 of 1 failed (100%): -100']],
  [[400], null, 70, ['p95 400ms is over 100ms: -30']],
  [[1e6], 20, 30, ['p95 16.7min is over 100ms: -50', '20.0 queries per run: -20']],
])('scores case %# by the documented formula, with the reasons', (durations, queries, score, reasons) => {
  expect(scoreOf({ name: 'save', totals: rollup({}, 0, durations).totals }, 100, queries)).toMatchObject({
    score,
    reasons,
  });
});

async function cascade() {
  const { lens, store } = recording({ sla: { pack: 5 } });
  const bus = lens.wrap(new EventEmitter());
  bus.on(
    'placed',
    named('reserve', () => lens.step('inner', () => bus.emit('reserved', 1))),
  );
  bus.on(
    'reserved',
    named('pack', (again) => (again ? [block(10), bus.emit('reserved', 0)] : bus.emit('a "b" <c>'))),
  );
  bus.on(
    'other',
    named('fails', () => JSON.parse('{')),
  );
  lens.trace('job', () => bus.emit('placed'));
  expect(() => bus.emit('other')).toThrow();
  await lens.flush();
  return store;
}

it('health gives compliance, and a blast radius that follows cascades through loops', async () => {
  const report = await health(await cascade(), today(), {
    sla: { pack: 9 },
    slowMs: 1e6,
    regressionRatio: 2,
    mute: {},
  });
  expect(report.listeners[0]).toMatchObject({ name: 'fails', score: 0, queriesPerRun: null });
  expect(report.sla).toMatchObject([{ name: 'pack', budgetMs: 9, count: 2 }]);
  expect(report.sla[0].compliance).toBe(1 - report.sla[0].breaches / 2);
  expect(report.blastRadius[0]).toEqual({
    event: 'placed',
    events: ['reserved', 'a "b" <c>'],
    listeners: ['reserve', 'pack'],
    errors: 0,
    slowRuns: report.sla[0].breaches,
  });
  expect(report.blastRadius.find(({ event }) => event === 'other').errors).toBe(1);
});

it('flow draws the graph as text, Mermaid and DOT, with names kept as text', async () => {
  const graph = await flow(await cascade(), today(), { sla: {}, slowMs: 100 });
  const draw = (format) => FLOW_FORMATS[format](graph, screen()).join('\n');
  expect(draw('text').replace(/ {2}p95 \S+/g, '')).toMatchInlineSnapshot(`
    "job  ×1
    └─ ◆ placed  ×1
       └─ reserve  ×1
          └─ ◆ reserved  ×1
             └─ pack  ×2
                ├─ ◆ a "b" <c>  ×1  no listener
                └─ ◆ reserved  ×1  loops back

    ◆ other  ×1
    └─ fails  ×1  1 failed"
  `);
  expect(draw('mermaid')).toMatch(/^flowchart LR\n {2}n1\(\["a #34;b#34; #60;c#62;"\]\)/);
  expect(draw('dot')).toContain('n1 [label="a \\"b\\" <c>", shape=ellipse];');
  for (const [format, arrow] of [
    ['mermaid', /-->/g],
    ['dot', / -> /g],
  ])
    expect(draw(format).match(arrow)).toHaveLength(7);
});

describe('audit', () => {
  it.each(Object.entries(BUSES).filter(([name]) => !name.includes('destructured')))(
    'finds dead listeners and orphans on %s',
    async (_, { create, on, emit }) => {
      const { lens, store } = recording();
      const bus = create();
      on(bus, 'never', function early() {});
      lens.wrap(bus);
      on(bus, 'never', function later() {});
      on(bus, 'heard', function alive() {});
      await emit(bus, 'heard', 1);
      await emit(bus, 'unheard', 1);
      await lens.settled();
      await lens.flush();
      const place = expect.stringMatching(/^test\/.*\.js:\d+$/);
      expect(await audit(store, today(), 30)).toMatchObject({
        dead: [
          { name: 'early', event: 'never', place },
          { name: 'later', event: 'never', place },
        ],
        orphans: [{ event: 'unheard', count: 1 }],
        stale: [],
      });
    },
  );

  it('is silent on wildcards that ran, error handlers, hung listeners and events left out', async () => {
    const { lens, store } = recording({ ignore: ['noise'] });
    const [wild, all, bus] = [new EventEmitter2({ wildcard: true }), mitt(), new EventEmitter()].map((one) =>
      lens.wrap(one),
    );
    wild.on('order.**', named('deep')).on(['user', '*'], named('users')).onAny(named('any'));
    all.on('*', named('star'));
    bus
      .on('error', named('onError'))
      .on('noise', named('ignored'))
      .once(
        'a',
        named('hangs', () => new Promise(() => {})),
      );
    for (const [one, event] of [
      [wild, 'order'],
      [wild, 'user.left'],
      [all, 'x'],
      [bus, 'a'],
    ])
      one.emit(event);
    await lens.flush();
    expect(await audit(store, today(), 30)).toMatchObject({ listeners: 6, dead: [], orphans: [] });
  });

  it('finds a stale listener from rollups alone, and does not call it dead', async () => {
    const { lens, store } = recording();
    await write(store, {
      rollups: [40, 20].map((days) => rollup({ name: `ran${days}`, event: 'a' }, Date.now() - days * DAY_MS, [1])),
    });
    lens.wrap(new EventEmitter()).on('a', named('ran40')).on('a', named('ran20'));
    await lens.flush();
    expect(await audit(store, today(), 30)).toMatchObject({
      dead: [],
      stale: [{ name: 'ran40', event: 'a', registered: true }],
    });
  });
});
