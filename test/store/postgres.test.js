import pg from 'pg';
import { expect, it, onTestFinished } from 'vitest';
import { DAY_MS } from '../../src/model/duration.ts';
import { assembleTrace } from '../../src/model/trace.ts';
import { Database } from '../../src/store/postgres/database.ts';
import { CLAIM_IDS } from '../../src/store/postgres/feed.ts';
import { MIGRATIONS, migrate } from '../../src/store/postgres/migrations.ts';
import { estimateSize } from '../../src/store/postgres/search.ts';
import { database, sql, storeAt } from '../support/fleet.js';
import { ROOT } from '../support/project.js';
import { describeWith, POSTGRES, uniqueName } from '../support/services.js';
import { parcel, record, rollup, SOURCE, segment, traceId, write } from '../support/store.js';

const TIGHT = { nowMs: 0, tracesBeforeMs: 0, rollupsBeforeMs: 0, maxBytes: 1.2e6 };
const many = (count) => Array.from({ length: count }, (_, index) => segment(index + 1, { startedAt: index }));

async function connected(url) {
  const client = new pg.Client(url).on('error', () => {});
  await client.connect();
  onTestFinished(() => client.end());
  return client;
}

(await describeWith(POSTGRES))('the PostgreSQL store', () => {
  it('drops the partitions of a day that is over, with the rest of its traces, and names all with its prefix', async () => {
    const url = await database();
    const store = storeAt(url);
    const at = (number, days, fields) => segment(number, { startedAt: days * DAY_MS, ...fields });
    const spans = [record(0, { label: { kind: 'step', name: 'old' } })];
    const marks = ['log', 'audit'].map((type) => ({ atMs: 1, type, message: type, source: SOURCE }));
    await write(store, {
      segments: [at(1, 0.9, { spans }), at(1, 1.9, { partId: '0200000000' }), at(2, 1.1), at(3, 2)],
      marks,
    });
    const retention = { nowMs: 0, tracesBeforeMs: 1.5 * DAY_MS, rollupsBeforeMs: 0, maxBytes: 1e9, isRoutine: true };
    while (!(await store.prune(retention)).done);
    const names = (await sql(url, "SELECT relname FROM pg_class WHERE relnamespace = 'public'::regnamespace")).map(
      (row) => row.relname,
    );
    expect(names.filter((name) => /segments_\d+$/.test(name)).sort()).toEqual([
      'event_lens_segments_19700102',
      'event_lens_segments_19700103',
    ]);
    expect(names.filter((name) => !name.startsWith('event_lens_'))).toEqual([]);
    expect(await store.summary()).toMatchObject({ traces: 2, spans: 4 });
    expect((await store.findMarks({})).found).toMatchObject([{ mark: { type: 'audit' } }]);
    expect(await sql(url, 'SELECT names FROM event_lens_name_sets')).toHaveLength(1);
    await write(store, { segments: [at(4, 0.5)] });
    expect((await store.summary()).traces).toBe(3);
  });

  it('has a view with the spans of a trace as the reports see them', async () => {
    const url = await database();
    const store = storeAt(url);
    const first = [
      record(0, { payload: JSON.stringify({ a: 'x\0\\u0000' }) }),
      record(1, { status: 'unfinished', durationMs: null }),
    ];
    const foreign = [record(0, { details: { id: 'ab'.repeat(8), parentId: '0100000000000001' }, offsetMs: 5 })];
    await write(store, {
      segments: [
        segment(1, { spans: first }),
        segment(1, { spans: [record(1, { revision: true, status: 'error' })] }),
        segment(1, { partId: '0200000000', spans: foreign }),
        segment(2),
      ],
    });
    await sql(url, `UPDATE event_lens_segments SET body = '[[0,' WHERE trace_id = '${traceId(2)}'`);
    const rows = await sql(url, 'SELECT * FROM event_lens_spans ORDER BY started_at');
    const { spans } = assembleTrace((await store.segmentsOf(traceId(1))).segments);
    expect(rows).toMatchObject(
      spans.map(({ id, parentId, name, status, durationMs }) => ({
        id,
        parent_id: parentId,
        name,
        status,
        duration_ms: durationMs,
      })),
    );
    expect(rows[0]).toMatchObject({ correlation_id: traceId(1), payload: { a: 'x\ufffd\\u0000' } });
    expect(await store.segmentsOf(traceId(2))).toEqual({ segments: [], damaged: 1 });
  });

  it('merges rollups that many writers give in opposite orders, beside pruning, with no deadlock', async () => {
    const url = await database();
    const series = Array.from({ length: 40 }, (_, index) => ({ name: `s${index}` }));
    const retention = { nowMs: DAY_MS, tracesBeforeMs: 0, rollupsBeforeMs: 0, maxBytes: 1e9 };
    await Promise.all(
      [0, 1, 2, 3, 4, 5].map(async (writer) => {
        const store = storeAt(url);
        for (let round = 1; round <= 10; round++) {
          const rollups = (writer % 2 ? series : series.toReversed()).map((one) => rollup(one, round * 60_000, [1]));
          // Two writers have each parcel.
          await store.receive([
            parcel({ sender: `w${writer >> 1}`, number: round }, { rollups, counters: { marks: 1 } }),
          ]);
          await write(store, { rollups });
          if (writer < 2) await store.prune(retention);
        }
      }),
    );
    const store = storeAt(url);
    expect((await store.lifetimeTotals()).map(({ totals }) => totals.count)).toEqual(Array(40).fill(90));
    expect((await store.rollups(0, DAY_MS)).reduce((sum, { totals }) => sum + totals.count, 0)).toBe(3600);
    expect((await store.counters()).marks).toBe(30);
  });

  it('does not let a live feed pass the rows of a writer that has yet to commit', async () => {
    const url = await database();
    const store = storeAt(url);
    await write(store, { segments: [segment(1)] });
    const { head } = await store.changedTraces(undefined);
    const slow = await connected(url);
    await slow.query(`BEGIN; ${CLAIM_IDS}; INSERT INTO event_lens_segments (started_us, set_id, trace_id, begun, span_count, has_errors, part_id, body)
      VALUES (5, 1, '${traceId(2)}', 1, 1, false, '', '[]')`);
    await write(store, { segments: [segment(3)] });
    expect(await store.changedTraces(head)).toEqual({ changed: [], head });
    await slow.query('COMMIT');
    expect((await store.changedTraces(head)).changed.map((one) => one.traceId)).toEqual([2, 3].map(traceId));
  });

  it('estimates its size from a sample, with each trace once', async () => {
    const url = await database();
    const segments = Array.from({ length: 20_000 }, (_, index) => segment(1 + (index >> 1)));
    await write(storeAt(url), { segments });
    const reader = new Database(url, ROOT);
    const { traces, spans } = await estimateSize(reader, 0.5).finally(() => reader.close());
    expect([traces / 10_000, spans / 40_000]).toEqual([expect.closeTo(1, 0.5), expect.closeTo(1, 0.5)]);
  });

  it('begins a new day while a backup is reading', async () => {
    const url = await database();
    const store = storeAt(url);
    await write(store, { segments: [segment(1)] });
    await (await connected(url)).query('BEGIN; LOCK event_lens_segments, event_lens_marks IN ACCESS SHARE MODE');
    await write(store, { segments: [segment(2, { startedAt: DAY_MS })] });
    expect((await store.summary()).traces).toBe(2);
  });

  it('keeps to its size with a role that may make no temporary table', async () => {
    const role = uniqueName();
    await sql(POSTGRES, `CREATE ROLE ${role} LOGIN PASSWORD 'pa55'`);
    onTestFinished(() => sql(POSTGRES, `DROP ROLE ${role}`));
    const url = new URL(await database());
    await sql(
      url.href,
      `REVOKE TEMPORARY ON DATABASE ${url.pathname.slice(1)} FROM PUBLIC; GRANT CREATE ON SCHEMA public TO ${role}`,
    );
    const store = storeAt(Object.assign(url, { username: role, password: 'pa55' }).href);
    await write(store, { segments: many(5000) });
    while (!(await store.prune(TIGHT)).done);
    expect((await store.summary()).traces).toSatisfy((traces) => traces > 0 && traces < 5000);
  });

  it('gives up a cut that a backup is in the way of before it has done the work', async () => {
    const url = await database();
    const store = storeAt(url);
    await write(store, { segments: many(5000) });
    const backup = await connected(url);
    await backup.query('BEGIN; LOCK event_lens_segments, event_lens_marks IN ACCESS SHARE MODE');
    const pruning = store.prune(TIGHT).catch((error) => error.message);
    const locks = async (condition) =>
      (
        await sql(
          url,
          `SELECT FROM pg_locks WHERE ${condition} AND database = (SELECT oid FROM pg_database WHERE datname = current_database())`,
        )
      ).length;
    await expect.poll(() => locks('NOT granted'), { interval: 10 }).toBe(1);
    expect(await locks("mode = 'RowExclusiveLock'")).toBe(0);
    expect(await pruning).toContain('is locked');
    await backup.query('COMMIT');
    while (!(await store.prune(TIGHT)).done);
    expect((await store.summary()).traces).toBeLessThan(5000);
  });

  it('survives a COPY that fails while much is still to be sent', async () => {
    const store = storeAt(await database());
    const payload = JSON.stringify('x'.repeat(3e6));
    const large = (number) => parcel(undefined, { segments: [segment(number, { spans: [record(0, { payload })] })] });
    const bad = parcel(undefined, { segments: [segment(1, { begun: 0.5 })] });
    await expect(store.receive([bad, large(2), large(3), large(4)])).rejects.toThrow('refused a row');
    expect(await store.receive([large(2)])).toHaveLength(1);
  });

  it('migrates once when many start together, and is then refused by the older version', async () => {
    const url = await database();
    const old = storeAt(url);
    await write(old, { segments: [segment(1)] });
    const newer = [...MIGRATIONS, "INSERT INTO event_lens_counters VALUES ('marks', 1)"];
    const all = Array.from({ length: 8 }, () => new Database(url, ROOT));
    await Promise.all(all.map((one) => migrate(one, true, newer).finally(() => one.close())));
    expect(await sql(url, 'SELECT value::integer FROM event_lens_counters')).toEqual([{ value: 1 }]);
    for (const store of [old, storeAt(url)])
      await expect(write(store, { segments: [segment(2)] })).rejects.toThrow(/newer event-lens \(format 2/);
    expect(await sql(url, 'SELECT id FROM event_lens_segments')).toHaveLength(1);
  });

  it('makes its tables anew when they have been dropped, and refuses an encoding that cannot hold all text', async () => {
    const url = await database();
    const store = storeAt(url);
    await write(store, { segments: [segment(1)] });
    await sql(url, 'DROP SCHEMA public CASCADE; CREATE SCHEMA public');
    await expect(write(store, { segments: [segment(2)] })).rejects.toThrow('There is no store');
    await write(store, { segments: [segment(2)] });
    expect((await store.summary()).traces).toBe(1);
    const latin = await database(onTestFinished, "ENCODING 'LATIN1' LOCALE 'C' TEMPLATE template0");
    await expect(storeAt(latin).counters()).rejects.toThrow('has the encoding LATIN1');
  });
});
