import { describe, expect, it } from 'vitest';
import { DAY_MS, HOUR_MS } from '../../src/model/duration.ts';
import { compare } from '../../src/reports/compare.ts';
import { findTrends } from '../../src/reports/trends.ts';
import { MemoryStore } from '../../src/store/memory.ts';
import { project } from '../support/project.js';
import { record, rollup, SOURCE, segment, sqliteStore, write } from '../support/store.js';

const NOW = Date.now();
const SCOPE = { nowMs: NOW, periodMs: DAY_MS };
const RULES = { regressionRatio: 2, mute: {} };
const SAVE = { name: 'save', event: 'placed' };
const runs = (count, ms) => Array(count).fill(ms);
const inRelease = (release, series = SAVE) => ({ ...series, source: { ...SOURCE, release } });

async function storeOf(...rollups) {
  const store = new MemoryStore();
  await write(store, { rollups });
  return store;
}

describe('regression', () => {
  const judge = async (before, after, rules, agoMs = 3 * DAY_MS) => {
    const store = await storeOf(rollup(SAVE, NOW - agoMs, before), rollup(SAVE, NOW - HOUR_MS, after));
    return (await findTrends(store, SCOPE, { ...RULES, ...rules })).regressions;
  };

  it('warns at the ratio, and is critical at five times', async () => {
    const [warning] = await judge(runs(50, 10), runs(50, 30));
    expect(warning).toMatchObject({
      ...SAVE,
      severity: 'warning',
      ratio: expect.closeTo(3, 1),
      message: expect.stringMatching(/save on placed takes 3.0 times as long/),
    });
    expect(await judge(runs(50, 10), runs(50, 60))).toMatchObject([{ severity: 'critical' }]);
  });

  it('sees a slowdown of some of the runs', async () => {
    expect(await judge(runs(100, 10), [...runs(70, 10), ...runs(30, 100)])).toHaveLength(1);
  });

  it.each([
    ['a smaller ratio', runs(50, 10), runs(50, 18)],
    ['one outlier', runs(20, 10), [...runs(19, 10), 60_000]],
    ['microseconds', runs(500, 0.05), runs(500, 0.9)],
    ['few runs now', runs(500, 10), runs(5, 100)],
    ['few runs before', runs(5, 10), runs(500, 100)],
    ['a muted listener', runs(50, 10), runs(50, 100), { mute: { regression: ['sa*'] } }],
    ['a baseline from over 8 days ago', runs(50, 10), runs(50, 100), {}, 9 * DAY_MS],
  ])('is silent on %s', async (_, ...scenario) => {
    expect(await judge(...scenario)).toEqual([]);
  });

  it('compares releases instead, and names those there are if one is unknown', async () => {
    const store = await storeOf(
      rollup(inRelease('v1'), NOW - 2, runs(30, 10)),
      rollup(inRelease('v2'), NOW - 1, runs(30, 10)),
      rollup(inRelease('v3'), NOW, runs(30, 40)),
    );
    const against = async (choice) => (await findTrends(store, SCOPE, { ...RULES, ...choice })).regressions;
    expect(await against({ baseline: 'v1' })).toMatchObject([{ message: expect.stringMatching(/in v3 .* in v1/) }]);
    expect(await against({ baseline: 'v1', candidate: 'v2' })).toEqual([]);
    for (const choice of [{ baseline: 'v3' }, { baseline: 'v1', candidate: 'v1' }])
      await expect(against(choice)).rejects.toThrow(/releases recorded/);
    await expect(against({ baseline: 'v9' })).rejects.toThrow('"v9". The releases recorded are v3, v2, v1.');
  });
});

it.each([
  ['20% against 2%', [100, 2], [100, 20], 1],
  ['20% against no runs', [0, 0], [100, 20], 1],
  ['20% against 15%', [100, 15], [100, 20], 0],
  ['10% against none', [100, 0], [100, 10], 0],
  ['too few runs', [100, 0], [6, 5], 0],
])('error-spike: %s', async (_, before, after, expected) => {
  const at = (agoMs, [count, errors]) => rollup(SAVE, NOW - agoMs, [...runs(count - errors, 1), ...runs(errors, -1)]);
  const { errorSpikes } = await findTrends(await storeOf(at(5 * HOUR_MS, before), at(0, after)), SCOPE, RULES);
  expect(errorSpikes).toHaveLength(expected);
});

it('a trend shows on the runs that are part of it, filters traces, and can fail the gate', async () => {
  const app = project();
  const trace = (number, fields) => segment(number, { startedAt: NOW - number, spans: [record(0), record(1, fields)] });
  await write(sqliteStore(app.store), {
    rollups: [rollup(SAVE, NOW - 2 * DAY_MS, runs(50, 10)), rollup(SAVE, NOW, [...runs(40, 40), ...runs(10, -40)])],
    segments: [
      trace(1, { durationMs: 40 }),
      trace(2, { durationMs: 10 }),
      trace(3, { durationMs: 10, status: 'error' }),
    ],
  });
  expect((await app.json('traces')).map(({ anomalies }) => anomalies)).toEqual([['regression'], [], ['error-spike']]);
  for (const type of ['regression', 'error-spike']) expect(await app.json(`traces --anomaly ${type}`)).toHaveLength(1);
  expect((await app.cli('trace last')).stdout).toContain('▲ regression: save on placed takes 4.0 times as long');
  expect((await app.cli('health')).stdout).toMatch(/▲ regression, warning: .*\n▲ error-spike: /);
  expect((await app.json('assert-performance --fail-on regression,error-spike')).failures).toHaveLength(2);
});

it('compare sets a period against the one before, most degraded listener first', async () => {
  const listener = (name, agoMs, durations) => rollup({ name, event: 'placed' }, NOW - agoMs, durations);
  const store = await storeOf(
    ...['better', 'slower', 'failing', 'gone'].map((name) => listener(name, 1.5 * HOUR_MS, runs(10, 10))),
    listener('tiny', 1.5 * HOUR_MS, runs(10, 0.001)),
    listener('tiny', 0, runs(10, 0.02)),
    listener('better', 0, runs(10, 5)),
    listener('slower', 0, runs(10, 30)),
    listener('failing', 0, runs(10, -10)),
    listener('new', 0, runs(10, 1)),
    rollup({ kind: 'dispatch', name: 'placed' }, NOW, runs(120, 1)),
  );
  const { before, after, listeners } = await compare(store, { nowMs: NOW, periodMs: HOUR_MS }, {});
  expect(listeners.map(({ name }) => name)).toEqual(['failing', 'slower', 'tiny', 'better', 'new', 'gone']);
  expect(listeners[1].ratio).toBeCloseTo(3, 1);
  expect([before, after]).toMatchObject([
    { dispatches: 0, runs: { count: 50, errorRate: 0 } },
    { dispatchesPerMinute: 2, runs: { errorRate: 0.2 } },
  ]);
});
