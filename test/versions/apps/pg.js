import { asListeners, report, settings, start, withCallback } from './harness.js';

const pg = await start('pg');
const client = new pg.Client(settings.url);
const pool = new pg.Pool({ connectionString: settings.url, max: 1 });
await client.connect();
const rowsOf = async (result) => (await result).rows;

const results = await asListeners({
  direct: () => rowsOf(client.query('select $1::int as direct', [1])),
  pooled: () => rowsOf(pool.query('select 2 as pooled')),
  waiting: () => rowsOf(withCallback((done) => pool.query('select 3 as waiting', done))),
  failing: () => pool.query('select * from no_such_table'),
  async prepared() {
    await client.query({ name: 'again', text: 'select $1::int as prepared', values: [4] });
    return rowsOf(client.query({ name: 'again', values: [5] }));
  },
  async transaction() {
    const held = await pool.connect();
    for (const sql of ['BEGIN', 'select 6 as held', 'COMMIT']) await held.query(sql);
    held.release();
  },
});
await Promise.all([client.end(), pool.end()]);
await report(results);
