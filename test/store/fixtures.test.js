import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { unseal } from '../../src/fleet/parcel.ts';
import { Spool } from '../../src/fleet/spool.ts';
import { withAllTime } from '../../src/model/rollup.ts';
import { findTraces } from '../../src/reports/search.ts';
import { changesOf } from '../../src/writer/notes.ts';
import { database, sql, storeAt } from '../support/fleet.js';
import { ROOT, temporaryFolder } from '../support/project.js';
import { describeWith, POSTGRES } from '../support/services.js';
import { segment, sqliteStore, write } from '../support/store.js';

const FIXTURES = join(ROOT, 'test/fixtures');
const COLLECTIONS = ['shapes', 'listeners', 'watchers', 'programs', 'errors', 'schedules', 'servers'];
const describeWithPostgres = await describeWith(POSTGRES);

/** All that a store holds, as the reports get it: a line for each thing, in an order that no store can change. */
async function contentsOf(store) {
  const things = [await store.counters(), ...(await store.lifetimeTotals())];
  for await (const { correlationId, spans, damaged } of findTraces(store, {}))
    things.push(...spans.map((span) => ({ ...span, correlationId, damaged })));
  for (const metrics of [false, true]) things.push(...(await store.rollups(0, Number.MAX_SAFE_INTEGER, { metrics })));
  things.push(...(await store.findMarks({})).found.map(({ mark }) => mark));
  for (const collection of COLLECTIONS)
    things.push(...(await store.documents(collection)).map(({ key, value }) => ({ collection, key, value })));
  const sorted = (_, value) =>
    value?.constructor === Object
      ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)))
      : value;
  return `${things
    .map((thing) => JSON.stringify(thing, sorted))
    .sort()
    .join('\n')}\n`;
}

describe.each(readdirSync(FIXTURES).filter((name) => name.startsWith('format-')))('a store of %s', (format) => {
  const read = (name) => gunzipSync(readFileSync(join(FIXTURES, format, `${name}.gz`)));
  function unpacked(name) {
    const path = join(temporaryFolder(), name);
    writeFileSync(path, read(name));
    return path;
  }
  async function opensWhole(store, expected) {
    await expect(await contentsOf(store)).toMatchFileSnapshot(join(FIXTURES, format, expected));
    const { traces } = await store.summary();
    await write(store, { segments: [segment(1)] });
    expect([traces, (await store.summary()).traces]).toEqual([4, 5]);
  }

  it('opens whole as a file, and takes more', () => opensWhole(sqliteStore(unpacked('lens.db')), 'store.txt'));

  it('is delivered whole from a spool', async () => {
    const [spool, store] = [Spool.take(unpacked('spool.db'), { maxBytes: 1e9, syncs: false }), sqliteStore()];
    const parcels = spool.oldest(1000, 1e9).map(({ bytes }) => unseal(bytes));
    spool.close();
    await store.receive(
      parcels.map((one) => ({ ...one, rollups: withAllTime(one.rollups), documents: changesOf(one.notes) })),
    );
    await opensWhole(store, 'spool.txt');
  });

  describeWithPostgres('in PostgreSQL', () => {
    it('opens whole, and takes more', async () => {
      const url = await database();
      await sql(url, read('postgres.sql').toString());
      await opensWhole(storeAt(url), 'store.txt');
    });
  });
});
