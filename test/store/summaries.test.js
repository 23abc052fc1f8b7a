import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { DAY_MS, HOUR_MS, MINUTE_MS } from '../../src/model/duration.ts';
import { addTotals, bucketStart, emptyTotals } from '../../src/model/rollup.ts';
import { chooseBuckets } from '../../src/store/buckets.ts';
import { MemoryStore } from '../../src/store/memory.ts';
import { database, sql, storeAt } from '../support/fleet.js';
import { describeWith, POSTGRES } from '../support/services.js';
import { rollup, SOURCE, segment, sqliteStore, write } from '../support/store.js';

const NOW = Date.parse('2026-06-10T13:37:20Z');
const FOR_EVER = Number.MAX_SAFE_INTEGER;
const WHOLE = Number.POSITIVE_INFINITY;

async function prune(store, retention) {
  const all = { nowMs: NOW, tracesBeforeMs: 0, rollupsBeforeMs: 0, maxBytes: 1e9, ...retention };
  while (!(await store.prune(all)).done);
}

/** Two listeners, each minute for five hours and then every five hours for 40 days, with a release for each day. */
function history() {
  const agos = Array.from({ length: 492 }, (_, index) =>
    index < 300 ? index * MINUTE_MS : (index - 299) * 5 * HOUR_MS,
  );
  return agos.flatMap((agoMs, index) =>
    ['save', 'mail'].map((name) =>
      rollup({ name, source: { ...SOURCE, release: `v${Math.floor(agoMs / DAY_MS)}` } }, NOW - agoMs, [
        index + 1,
        index % 7 ? 2 : -3,
      ]),
    ),
  );
}

/** What rollups add up to, by name and step. */
function figures(rollups, stepMs) {
  const sums = {};
  for (const { series, startMs, totals } of rollups) {
    const key = `${series.name} ${stepMs === WHOLE ? '' : bucketStart(startMs, stepMs)}`;
    sums[key] = addTotals(sums[key] ?? emptyTotals(), totals);
  }
  return Object.fromEntries(
    Object.entries(sums).map(([key, { count, errors, sumMs, maxMs, histogram }]) => [
      key,
      [count, errors, sumMs, maxMs, histogram.toJSON()],
    ]),
  );
}

async function expectExact(store, numRuns = 25) {
  const agos = fc.oneof(
    fc.nat(6 * HOUR_MS),
    fc.nat(45 * DAY_MS),
    fc.nat(45 * 24).map((hours) => (NOW % HOUR_MS) + hours * HOUR_MS),
  );
  await fc.assert(
    fc.asyncProperty(
      agos,
      agos,
      fc.constantFrom(WHOLE, DAY_MS, 3 * DAY_MS),
      fc.boolean(),
      async (a, b, stepMs, isOpen) => {
        const period = [NOW - Math.max(a, b), isOpen ? FOR_EVER : NOW - Math.min(a, b)];
        expect(figures(await store.rollups(...period, { stepMs }), stepMs)).toEqual(
          figures(await store.rollups(...period), stepMs),
        );
      },
    ),
    { seed: 1, numRuns },
  );
}

function contract(open) {
  it('adds up to what the stored rollups do, in any period and step, through late writes and pruning', async () => {
    const { store, bucketsOf } = await open();
    await write(store, { rollups: history() });
    await prune(store);
    await expectExact(store);
    if (bucketsOf) {
      const buckets = await bucketsOf();
      expect(buckets.filter(({ widthMs }) => widthMs > 0).length).toBeGreaterThan(300);
      expect(chooseBuckets(buckets, NOW - 90 * DAY_MS, FOR_EVER, WHOLE).length).toBeLessThan(60);
    }
    await write(store, {
      rollups: [2 * HOUR_MS, 3 * DAY_MS, 20 * DAY_MS].map((agoMs) => rollup({ name: 'save' }, NOW - agoMs, [9999])),
    });
    await expectExact(store, 10);
    await prune(store, { nowMs: NOW + DAY_MS, rollupsBeforeMs: NOW - 21 * DAY_MS });
    await expectExact(store);
  });

  it('gives one rollup for a name over all its releases, and one release when asked', async () => {
    const { store } = await open();
    await write(store, { rollups: history() });
    const counts = async (choice) =>
      (await store.rollups(0, FOR_EVER, { stepMs: WHOLE, ...choice }))
        .map(({ series, totals }) => [series.name, totals.count, totals.errors])
        .sort();
    expect(await counts({})).toEqual([
      ['mail', 984, 71],
      ['save', 984, 71],
    ]);
    expect(await counts({ release: 'v1', names: ['save'] })).toEqual([['save', 10, 1]]);
    expect(await counts({ countsByKind: true })).toEqual([['', 1968, 142]]);
    expect([await counts({ kind: 'dispatch' }), await counts({ service: 'other' })]).toEqual([[], []]);
    expect((await store.lifetimeTotals(2)).map(({ series }) => series.source.release)).toEqual(['v0', 'v0']);
    const latest = [];
    await store.visitSeries(({ source }, lastMs) => source.release === 'v0' && latest.push(lastMs));
    expect(latest).toEqual([NOW, NOW]);
  });
}

function inventories(open) {
  it('keeps the newest documents of an inventory', async () => {
    const { store } = await open();
    const server = (pid) => ({ collection: 'servers', key: ['host', pid, 0], change: () => ({ pid }) });
    await write(store, { documents: Array.from({ length: 2000 }, (_, pid) => server(pid)) });
    await write(store, { documents: [server(5000)] });
    await prune(store);
    const kept = await store.documents('servers');
    expect([kept.length, kept.at(-1).value.pid]).toEqual([2000, 5000]);
  });
}

const BUCKETS = 'SELECT DISTINCT width_ms AS "widthMs", start_ms AS "startMs" FROM ';

describe('memory', () => contract(() => ({ store: new MemoryStore() })));
describe('SQLite', () => {
  const open = () => {
    const store = sqliteStore();
    return { store, bucketsOf: () => store.use((connection) => connection.rows(`${BUCKETS}rollups`)) };
  };
  contract(open);
  inventories(open);
});
(await describeWith(POSTGRES))('PostgreSQL', () => {
  const open = async () => {
    const url = await database();
    const bucketsOf = async () =>
      (await sql(url, `${BUCKETS}event_lens_rollups`)).map((row) => ({
        widthMs: Number(row.widthMs),
        startMs: Number(row.startMs),
      }));
    return { url, store: storeAt(url), bucketsOf };
  };
  contract(open);
  inventories(open);

  it.each(['before', 'after'])('is made and pruned with a publication of all tables from %s it', async (when) => {
    const { url, store } = await open();
    const publish = () => sql(url, 'CREATE PUBLICATION everything FOR ALL TABLES');
    if (when === 'before') await publish();
    await write(store, { segments: [segment(1, { startedAt: NOW - HOUR_MS })] });
    if (when === 'after') {
      // As the first release made them.
      for (const table of ['store', 'marks_audit', 'segments_20260610', 'marks_20260610'])
        await sql(url, `ALTER TABLE event_lens_${table} REPLICA IDENTITY DEFAULT`);
      await publish();
    }
    await prune(store, { isRoutine: true });
    await prune(store, { tracesBeforeMs: NOW });
    expect((await store.summary()).traces).toBe(0);
  });
});
