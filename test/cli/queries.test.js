import { describe, expect, it } from 'vitest';
import { project } from '../support/project.js';
import { describeWith, POSTGRES } from '../support/services.js';
import { bytesOfStore } from '../support/store.js';

const SHOP = `
import Database from 'better-sqlite3';
const db = new Database(':memory:');
db.exec('CREATE TABLE items (id INTEGER PRIMARY KEY, name TEXT); CREATE TABLE log (line TEXT)');
db.function('slowly', () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 30) && 1);
const lens = createLens();
const bus = lens.wrap(new EventEmitter());
const item = db.prepare('SELECT name FROM items WHERE id = ?');
bus.on('placed', function price(count) {
  for (let id = 0; id < count; id++) item.get(id); // LOOP
});
bus.on('placed', function label() {
  item.get(0); // AGAIN
  db.prepare('SELECT slowly()').get();
});
bus.on('paid', function book(fails) {
  try {
    db.transaction(() => {
      db.prepare('INSERT INTO log VALUES (?)').run('hunter2-' + fails);
      if (fails) throw new Error('no');
    })();
  } catch {}
});
for (const count of [3, 7, 12]) bus.emit('placed', count);
for (const fails of [false, false, true]) bus.emit('paid', fails);
`;
const lineOf = (marker) => SHOP.split('\n').findIndex((line) => line.includes(marker)) + 5;

describe('queries', () => {
  it('ranks statements by total time, with their listeners, lines, duplicates and N+1 candidates', async () => {
    const app = project();
    await app.run(SHOP);
    const { statements, nPlusOne, duplicates, summary, watched } = await app.json('queries --slow 20');
    const [slowest, lookUp] = [statements[0], statements.find(({ table }) => table === 'items')];

    expect(watched).toBe(true);
    expect(slowest).toMatchObject({ statement: 'SELECT slowly()', count: 3, slow: 3, duplicates: 0 });
    expect(lookUp).toMatchObject({
      hash: 'be2413dcd010',
      type: 'select',
      system: 'sqlite',
      count: 25,
      duplicates: 3,
      nPlusOneRuns: 2,
    });
    expect(lookUp.listeners.map(({ name, count, callSites }) => [name, count, callSites]).sort()).toEqual([
      ['label', 3, [`app1.mjs:${lineOf('AGAIN')}`]],
      ['price', 22, [`app1.mjs:${lineOf('LOOP')}`]],
    ]);
    expect(nPlusOne).toMatchObject([{ hash: lookUp.hash, name: 'price', event: 'placed', runs: 2, most: 12 }]);
    expect(duplicates).toMatchObject([{ hash: lookUp.hash, name: 'label', count: 3 }]);
    expect(summary).toMatchObject({
      count: 37,
      poolWaits: null,
      transactions: { count: 3, committed: 2, rolledBack: 1, failed: 0 },
    });
    expect(Object.fromEntries(summary.byType.map(({ type, count }) => [type, count]))).toEqual({
      select: 28,
      insert: 3,
      transaction: 6,
    });
    const { spans } = await app.json(['trace', duplicates[0].correlationId]);
    expect(spans.filter(({ attributes }) => attributes?.duplicate)).toHaveLength(1);
    expect(bytesOfStore(app.store)).not.toMatch(/hunter2|fingerprint/);
  });

  it('judges N+1 by --n1 when the report is made, whatever the app had', async () => {
    const app = project();
    await app.run(SHOP, { env: { EVENT_LENS_SAMPLE_RATE: '0' } });
    const runs = async (n1) => (await app.json(`queries --n1 ${n1}`)).nPlusOne[0]?.runs;
    expect([await runs(2), await runs(7), await runs(8), await runs(13)]).toEqual([3, 2, 1, undefined]);
  });

  it('prints each finding, and fits a narrow terminal', async () => {
    const app = project();
    await app.run(SHOP);
    const { stdout } = await app.cli('queries', { env: { COLUMNS: '70' } });
    expect(stdout).toContain('2 committed, 1 rolled back');
    expect(stdout).toMatch(/N\+1 candidates.*\n\w{12} {2}price on placed at app1.mjs/);
    expect(stdout).toMatch(/Exact duplicates.*\n\w{12} {2}label on placed/);
    expect(Math.max(...stdout.split('\n').map(({ length }) => length))).toBeLessThanOrEqual(70);
  });

  it('says that queries are not watched, never that there were none; and names a bad flag', async () => {
    const app = project();
    await app.run(`createLens().wrap(new EventEmitter()).emit('placed');`);
    expect((await app.cli('queries')).stderr).toContain('not watched');
    expect((await app.json('queries')).watched).toBe(false);
    for (const flag of ['--n1 1', '--slow soon'])
      expect(await app.cli(`queries ${flag}`)).toMatchObject({
        code: 2,
        stderr: expect.stringContaining(flag.split(' ')[0]),
      });
    expect(await app.cli('queries --tag nope')).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('No capture has the tag "nope"'),
    });
  });
});

(await describeWith(POSTGRES))('queries on PostgreSQL', () => {
  it('sums the waits for a pool, and tells values apart in literals, bindings and arrays that are used again', async () => {
    const app = project();
    await app.run(`
      import pg from 'pg';
      const pool = new pg.Pool({ connectionString: ${JSON.stringify(POSTGRES)}, max: 1 });
      const lens = createLens();
      await lens.trace('job', async () => {
        await Promise.all([pool.query('SELECT pg_sleep(0.05)'), pool.query('SELECT pg_sleep(0.04)')]);
        const values = [];
        for (const id of [1, 2, 1, '1']) await pool.query('SELECT $1::int AS id', Object.assign(values, [id]));
        for (const id of [1, 2]) await pool.query({ text: 'SELECT $1::int AS hidden', get values() { return [id]; } });
      });
      await pool.end();`);
    const { summary, duplicates } = await app.json('queries');
    expect(summary.poolWaits.count).toBe(8);
    expect(summary.poolWaits.maxMs).toBeGreaterThanOrEqual(50);
    expect(duplicates).toMatchObject([{ statement: 'SELECT ?::int AS id', count: 1, kind: 'step', name: 'job' }]);
  });

  it('names the database of each row, once there are several kinds', async () => {
    const app = project();
    await app.run(SHOP);
    expect((await app.cli('queries')).stdout).not.toContain('DATABASE');
    await app.run(`
      import pg from 'pg';
      const pool = new pg.Pool({ connectionString: ${JSON.stringify(POSTGRES)} });
      await createLens().trace('job', () => pool.query('SELECT 1'));
      await pool.end();`);
    const { stdout } = await app.cli('queries');
    expect(stdout).toMatch(/^be2413dcd010 +SQLite +items /m);
    expect(stdout).toMatch(/^\w{12} +PostgreSQL /m);
  });
});
