import { describe, expect, it } from 'vitest';
import { DAY_MS, HOUR_MS, MINUTE_MS } from '../../src/model/duration.ts';
import { MemoryStore } from '../../src/store/memory.ts';
import { postgresStore } from '../support/fleet.js';
import { describeWith, POSTGRES } from '../support/services.js';
import { parcel, record, rollup, SOURCE, segment, sqliteStore, traceId, write } from '../support/store.js';

const KEEP_ALL = { nowMs: 0, tracesBeforeMs: 0, rollupsBeforeMs: 0, maxBytes: 1e9 };
const SAVE = { name: 'save', event: 'placed' };
const FOR_EVER = Number.MAX_SAFE_INTEGER;

async function found(store, hints) {
  const ids = [];
  for (let page = {}, isFirst = true; isFirst || page.next; isFirst = false) {
    page = await store.findTraces(hints, page.next);
    ids.push(...page.found.map((one) => Number.parseInt(one.traceId, 16)));
  }
  return ids;
}

async function prune(store, retention) {
  let traces = 0;
  for (let step; !step?.done; traces += step.traces) step = await store.prune({ ...KEEP_ALL, ...retention });
  return traces;
}

describe('memory', () => contract(() => new MemoryStore()));
describe('SQLite', () => contract(sqliteStore));
(await describeWith(POSTGRES))('PostgreSQL', () => contract(postgresStore));

function contract(open) {
  it('gives back a segment as it was written, whatever its text holds', async () => {
    const store = await open();
    const odd = 'a\0b \ud800 😀 "\'; DROP TABLE segments; --';
    const written = segment(1, {
      startedAt: 1_700_000_000_000.125,
      source: { service: odd, environment: 'ci', release: '1' },
      origin: { correlationId: odd.toWellFormed(), parent: { traceId: traceId(1), spanId: 'ab'.repeat(8) } },
      spans: [
        record(0, {
          label: { kind: 'dispatch', name: odd, bus: '__proto__' },
          payload: JSON.stringify({ [odd]: odd }),
        }),
        record(1, { status: 'unfinished', durationMs: null, late: true, revision: true, details: { tags: { odd } } }),
        record(2, { payload: 'null' }),
      ],
    });
    await write(store, { segments: [written] });
    expect(await store.segmentsOf(traceId(1))).toEqual({ segments: [written], damaged: 0 });
    expect(await store.tracesWithCorrelationId(odd.toWellFormed(), 5)).toEqual([traceId(1)]);
  });

  it('finds each trace once, newest first, within exact times', async () => {
    const store = await open();
    const numbers = Array.from({ length: 500 }, (_, index) => 500 - index);
    await write(store, { segments: [...numbers, ...numbers].map((number) => segment(number)) });
    expect(await found(store, {})).toEqual(numbers);
    expect(await found(store, { sinceMs: 3, untilMs: 5 })).toEqual([5, 4, 3]);
  });

  it('misses no trace that a hint fits', async () => {
    const store = await open();
    const findings = [{ key: 'k', seq: 0, anomaly: { type: 'slow', message: '' } }];
    const spans = [record(0, { label: { kind: 'dispatch', name: 'user.left' }, status: 'error', payload: '"Needle"' })];
    await write(store, {
      segments: [segment(1), segment(2, { spans, findings, source: { ...SOURCE, service: 'api' } })],
    });
    const hints = [
      { label: { kind: 'dispatch', pattern: 'user.*' } },
      { service: 'api' },
      { word: 'nEEd' },
      { errors: true },
      { anomaly: 'slow' },
    ];
    for (const hint of hints) expect(await found(store, hint)).toContain(2);
  });

  it('finds ids by prefix', async () => {
    const store = await open();
    await write(store, {
      segments: [segment(0x120), segment(0x12f), segment(0x130, { origin: { correlationId: 'req%1' } })],
    });
    expect(await store.idsWithPrefix(traceId(0x120).slice(0, -1), 5)).toEqual([traceId(0x120), traceId(0x12f)]);
    expect([await store.idsWithPrefix('req%', 5), await store.idsWithPrefix('r%', 5)]).toEqual([['req%1'], []]);
  });

  it('tells what changed since a cursor, also across a clear', async () => {
    const store = await open();
    await write(store, { segments: [segment(1), segment(2)] });
    const { head, changed } = await store.changedTraces(undefined);
    expect(changed).toEqual([]);
    await store.clear();
    await write(store, { segments: [segment(3)] });
    const later = await store.changedTraces(head);
    expect(later.changed).toEqual([{ traceId: traceId(3), cursor: later.head }]);
    expect(later.head).toBeGreaterThan(head);
    expect((await store.changedTraces(head + 99)).changed).toHaveLength(1);
  });

  it('goes on from any position, with no trace twice and none that came later', async () => {
    const store = await open();
    const later = segment(1, { partId: '0200000000', startedAt: 9 });
    await write(store, { segments: [segment(1), segment(2), segment(3), later] });
    const { found } = await store.findTraces({});
    expect(found.map((one) => one.traceId)).toEqual([1, 3, 2].map(traceId));
    await write(store, {
      segments: [segment(4, { startedAt: 0 }), segment(2, { partId: '0200000000', startedAt: 20 })],
    });
    expect((await store.findTraces({}, found[0].position)).found.map((one) => one.traceId)).toEqual(
      [3, 2].map(traceId),
    );
  });

  it('adds up rollups and counters, and counts a revised span once', async () => {
    const store = await open();
    await write(store, { segments: [segment(1)], rollups: [rollup(SAVE, 0, [1, -2])], counters: { bufferFull: 2 } });
    await write(store, {
      segments: [segment(1, { spans: [record(1, { revision: true })] })],
      rollups: [rollup(SAVE, 0, [9])],
      counters: { bufferFull: 3 },
    });
    expect(await store.rollups(0, FOR_EVER)).toEqual([rollup(SAVE, 0, [1, -2, 9])]);
    expect(await store.summary()).toMatchObject({
      traces: 1,
      spans: 2,
      oldestMs: 1,
    });
    expect(await store.counters()).toMatchObject({ bufferFull: 5, sampledOut: 0 });
  });

  it('reads the rollups of some names only', async () => {
    const store = await open();
    await write(store, { rollups: ['a', 'b'].map((name) => rollup({ name }, 0, [1])) });
    expect(await store.rollups(0, FOR_EVER, { names: ['b', 'c'] })).toMatchObject([{ series: { name: 'b' } }]);
  });

  it('changes a document from its stored value, tells what changed, and lets one expire', async () => {
    const store = await open();
    const add = (name, fields) => ({
      collection: 'programs',
      key: ['', name],
      change: (stored) => ({ ms: (stored?.ms ?? 0) + 1 }),
      ...fields,
    });
    await write(store, { documents: [add('a'), add('b', { expiresMs: 5 })] });
    const { revision } = (await store.documents('programs')).at(-1);
    await write(store, { documents: [add('a')] });
    expect(await store.documents('programs', revision)).toMatchObject([{ key: ['', 'a'], value: { ms: 2 } }]);
    await prune(store, { nowMs: 6 });
    await store.clear();
    expect(await store.documents('programs', revision + 1)).toMatchObject([{ key: ['', 'a'], value: undefined }]);
    expect([(await store.documents('programs')).length, await store.documents('shapes')]).toEqual([1, []]);
  });

  it('puts each rollup in exactly one of two periods that meet', async () => {
    const store = await open();
    await write(store, { rollups: [0, 1, 2].map((minute) => rollup(SAVE, minute * MINUTE_MS, [1])) });
    for (const edge of [MINUTE_MS, MINUTE_MS + 1]) {
      expect([(await store.rollups(0, edge)).length, (await store.rollups(edge, FOR_EVER)).length]).toEqual([1, 2]);
    }
  });

  it('prunes whole traces by age, and leaves their rollups', async () => {
    const store = await open();
    await write(store, {
      segments: [segment(1), segment(1, { partId: '0200000000', startedAt: 50 }), segment(20)],
      rollups: [rollup(SAVE, 0, [1])],
    });
    expect(await store.sizeWithin(0, 10)).toEqual({ traces: 1, spans: 4 });
    expect(await prune(store, { tracesBeforeMs: 10 })).toBe(1);
    expect(await found(store, {})).toEqual([20]);
    expect(await store.rollups(0, FOR_EVER)).toHaveLength(1);
  });

  it('prunes the oldest traces to fit its size, and gives the space back', async () => {
    const store = await open();
    const spans = [record(0, { payload: JSON.stringify('x'.repeat(900)) })];
    await write(store, { segments: Array.from({ length: 5000 }, (_, index) => segment(index + 1, { spans })) });
    await prune(store, { maxBytes: 1e6 });
    const { bytes, newestMs, traces } = await store.summary();
    expect(bytes).toBeLessThanOrEqual(1e6);
    expect(traces).toBeGreaterThan(400);
    expect(newestMs).toBe(5000);
  });

  it('finds marks newest first, each once, and keeps audit entries as long as rollups', async () => {
    const store = await open();
    const mark = (atMs, type) => ({
      atMs,
      type,
      level: 'info',
      message: `m${atMs}`,
      source: SOURCE,
      process: 'host:1',
    });
    const times = async (hints) => {
      const all = [];
      for (let page = await store.findMarks(hints); page; page = page.next && (await store.findMarks(hints, page.next)))
        all.push(...page.found.flatMap(({ mark: { type, atMs } }) => ((hints.type ?? type) === type ? atMs : [])));
      return all;
    };
    await write(store, {
      marks: Array.from({ length: 500 }, (_, index) => mark(index + 1, index % 100 ? 'log' : 'audit')),
    });
    expect(await times({})).toEqual(Array.from({ length: 500 }, (_, index) => 500 - index));
    expect(await times({ type: 'audit', sinceMs: 101, untilMs: 301 })).toEqual([301, 201, 101]);
    expect(await times({ word: 'M499' })).toContain(499);
    await prune(store, { tracesBeforeMs: 499, rollupsBeforeMs: 300 });
    expect(await times({})).toEqual([500, 499, 401, 301]);
    await store.clear();
    expect(await times({})).toEqual([]);
  });

  it('keeps the totals of all time until a series has no rollup left', async () => {
    const store = await open();
    const counts = async () => (await store.lifetimeTotals()).map(({ series, totals }) => [series.name, totals.count]);
    await write(store, { rollups: [rollup(SAVE, DAY_MS, [1, 2]), rollup({ name: 'gone' }, DAY_MS, [1])] });
    await write(store, { rollups: [rollup(SAVE, 9 * DAY_MS, [3])] });
    await prune(store, { nowMs: 9 * DAY_MS, rollupsBeforeMs: 5 * DAY_MS });
    expect(await counts()).toEqual([['save', 3]]);
    expect((await store.rollups(0, FOR_EVER)).map(({ totals }) => totals.count)).toEqual([1]);
  });

  it('merges rollups as they age without changing their totals, and drops expired ones', async () => {
    const store = await open();
    const nowMs = 100 * DAY_MS;
    const ages = [
      MINUTE_MS,
      5 * HOUR_MS + MINUTE_MS,
      5 * HOUR_MS + 9 * MINUTE_MS,
      20 * DAY_MS + HOUR_MS,
      20 * DAY_MS + 2 * HOUR_MS,
      95 * DAY_MS,
    ];
    await write(store, { rollups: ages.map((age) => rollup(SAVE, nowMs - age, [3])) });
    await prune(store, { nowMs, rollupsBeforeMs: nowMs - 90 * DAY_MS });
    const left = (await store.rollups(0, FOR_EVER)).map(({ widthMs, totals }) => [widthMs, totals.count, totals.sumMs]);
    expect(left.sort((a, b) => a[0] - b[0])).toEqual([
      [MINUTE_MS, 1, 3],
      [HOUR_MS, 2, 6],
      [DAY_MS, 2, 6],
    ]);
  });

  it('stores and counts a parcel once, however often and in whatever order it comes', async () => {
    const store = await open();
    const made = (number, sender = 'a') =>
      parcel(
        { sender, number },
        { segments: [segment(number)], rollups: [rollup(SAVE, 0, [1])], counters: { marks: 1 } },
      );
    const receive = async (...parcels) => (await store.receive(parcels)).map(({ id }) => id.sender + id.number);
    expect(await receive(made(3), made(1), made(3))).toEqual(['a3', 'a1']);
    expect(await receive(made(1), made(2), made(3), made(2, 'b'))).toEqual(['a2', 'b2']);
    expect(await receive(made(2), made(2, 'b'))).toEqual([]);
    expect((await store.summary()).spans).toBe(8);
    expect((await store.counters()).marks).toBe(4);
    for (const all of [await store.rollups(0, FOR_EVER), await store.lifetimeTotals()])
      expect(all.map(({ totals }) => totals.count)).toEqual([4]);
    await store.clear();
    expect(await receive(made(1))).toEqual([]);
  });

  it('gives back the segments of a parcel as they were written', async () => {
    const store = await open();
    const odd = 'a\0b\t\n\r\x01\\.\\N \ud800 😀 "';
    const spans = [record(0, { label: { kind: 'step', name: odd }, payload: JSON.stringify(odd) })];
    const written = segment(1, { spans, origin: { correlationId: odd.toWellFormed() } });
    await store.receive([parcel(undefined, { segments: [written] })]);
    expect((await store.segmentsOf(traceId(1))).segments).toEqual([written]);
  });
}
