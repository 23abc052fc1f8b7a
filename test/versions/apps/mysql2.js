import { asListeners, load, report, settings, start, withCallback } from './harness.js';

// Version 2 has no export map, so `import` needs the name of the file.
const promised = await start('mysql2/promise.js');
const pool = promised.createPool({ uri: settings.url, connectionLimit: 1 });
await pool.query('select 0');
const connection = (await load('mysql2')).createConnection(settings.url);

const results = await asListeners({
  direct: () => withCallback((done) => connection.query('select ? as direct', [1], done)),
  pooled: async () => (await pool.query('select 2 as pooled'))[0],
  waiting: async () => (await pool.execute('select ? as waiting', ['3']))[0],
  failing: () => pool.query('select * from no_such_table'),
  async prepared() {
    const statement = await withCallback((done) => connection.prepare('select ? as prepared', done));
    await withCallback((done) => statement.execute(['4'], done));
    return withCallback((done) => statement.execute(['5'], done));
  },
  async transaction() {
    const held = await pool.getConnection();
    for (const sql of ['BEGIN', 'select 6 as held', 'COMMIT']) await held.query(sql);
    held.release();
  },
});
await Promise.all([pool.end(), withCallback((done) => connection.end(done))]);
await report(results);
