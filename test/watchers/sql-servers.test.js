import { AsyncLocalStorage } from 'node:async_hooks';
import { once } from 'node:events';
import knex from 'knex';
import mysql from 'mysql2';
import pg from 'pg';
import Cursor from 'pg-cursor';
import { expect, it, onTestFinished } from 'vitest';
import { project } from '../support/project.js';
import { describeWith, MYSQL, POSTGRES, watching } from '../support/services.js';

const closing = (resource) => {
  onTestFinished(() => new Promise((resolve) => resource.end(resolve)));
  return resource;
};

/** What both drivers must do. `pool` has a `query` that takes a callback; `promised` one that returns a promise. */
function itWatchesPools({ url, open, promised, checkOut, sleep, client, module }) {
  it('gives each caller of a full pool its own query, and an outside caller none', async () => {
    const { lens, under, ofKind } = watching();
    const pool = open();
    const ask = (alias) => promised(pool).query(`select ${sleep} as ${alias}`);
    const chained = () =>
      new Promise((resolve) => pool.query('select 1 as c', () => pool.query('select 1 as d', resolve)));
    const outside = () =>
      new Promise((resolve) => pool.query('select 1 as outside', () => pool.query('select 1 as again', resolve)));
    await Promise.all([
      lens.trace('A', () => ask('a')),
      outside(),
      lens.trace('B', () => ask('b')),
      lens.trace('C', chained),
    ]);
    expect(
      ['A', 'B', 'C'].map((name) =>
        under(name)
          .map((sql) => sql.at(-1))
          .join(),
      ),
    ).toEqual(['a', 'b', 'c,d']);
    expect(ofKind('query')).toHaveLength(4);
    const { attributes, durationMs } = ofKind('query')[1];
    expect(attributes).toMatchObject({
      rows: 1,
      poolInUse: 1,
      poolSize: 1,
      database: expect.stringContaining(new URL(url).pathname),
    });
    expect(attributes.poolWaitMs).toBeGreaterThan(20);
    expect(durationMs).toBeGreaterThan(attributes.poolWaitMs);
  });

  it("follows a transaction on a connection from the pool, and leaves the app's own context alone", async () => {
    const { lens, ofKind } = watching();
    const pool = open();
    const storage = new AsyncLocalStorage();
    await storage.run('opener', () => promised(pool).query('select 1'));
    await lens.trace('job', async () => {
      const connection = await checkOut(pool);
      for (const sql of ['BEGIN', 'select 1', 'select 1, 2', 'COMMIT', 'BEGIN', 'ROLLBACK'])
        await connection.query(sql);
      connection.release();
    });
    const [first, , , commit, , rollback] = ofKind('query').map(({ attributes }) => attributes);
    expect([first, commit, rollback]).toMatchObject([
      { poolSize: 1 },
      { transaction: 'committed', transactionQueries: 2 },
      { transaction: 'rolled back' },
    ]);
    const seen = await new Promise((resolve) =>
      storage.run('caller', () => pool.query('select 1', () => resolve(storage.getStore()))),
    );
    expect(seen).not.toBe('caller');
  });

  it('records an error without the values that it quotes, on the span above too', async () => {
    const { lens } = watching();
    const failing = () =>
      promised(open()).query(url === MYSQL ? "select 1 from from 'a\\' MARK'" : `select 'a "b" MARK'::int`);
    await expect(lens.trace('job', failing)).rejects.toThrow(/MARK/);
    expect(lens.spans().map(({ status }) => status)).toEqual(['error', 'error']);
    expect(JSON.stringify(lens.spans())).not.toContain('MARK');
  });

  it("keeps values out of an ORM's errors, also when the app wraps them", async () => {
    const { lens } = watching();
    const db = knex({ client, connection: url });
    onTestFinished(() => db.destroy());
    const wrap = (cause) => Promise.reject(new Error('Failed query: insert\nparams: 1,MARK', { cause }));
    await expect(
      lens.trace('job', () => db('no_such_table').insert({ a: "o' MARK", n: 987_654_321 }).catch(wrap)),
    ).rejects.toThrow();
    expect(lens.spans()[0].error.cause.message).toContain('no_such_table');
    expect(JSON.stringify(lens.spans())).not.toMatch(/MARK|987654321/);
  });

  it('finds twenty look-ups in parallel through an ORM', async () => {
    const { lens } = watching();
    const db = knex({ client, connection: url, pool: { min: 0, max: 2 } });
    onTestFinished(() => db.destroy());
    await db.raw('select 1');
    await Promise.all(
      ['A', 'B'].map((name) =>
        lens.trace(name, () =>
          Promise.all(Array.from({ length: 20 }, async (_, id) => await db.select(db.raw(`${id} as id`)))),
        ),
      ),
    );
    expect(lens.spans().flatMap(({ anomalies }) => anomalies)).toMatchObject([
      { name: 'A', count: 20 },
      { name: 'B', count: 20 },
    ]);
  });

  it('keeps an unawaited failure unhandled', async () => {
    const source = `const lens = createLens(); const pool = ${module}; lens.trace('job', () => void pool.query('nonsense'));`;
    const app = project();
    expect((await app.run(source)).code).toBe(1);
    expect((await app.json('trace last')).spans[1]).toMatchObject({ kind: 'query', status: 'error' });
  });
}

(await describeWith(POSTGRES))('pg', () => {
  itWatchesPools({
    url: POSTGRES,
    client: 'pg',
    open: () => closing(new pg.Pool({ connectionString: POSTGRES, max: 1 })),
    promised: (pool) => pool,
    checkOut: (pool) => pool.connect(),
    sleep: 'pg_sleep(0.03)',
    module: `new (await import('pg')).Pool({ connectionString: '${POSTGRES}' })`,
  });

  it('passes each form through, before the client is connected too, and never writes to a config', async () => {
    const { lens, ofKind } = watching();
    const client = closing(new pg.Client(POSTGRES));
    await lens.trace('job', async () => {
      const early = client.query('select 1 as early');
      await client.connect();
      expect((await early).rows).toEqual([{ early: 1 }]);
      expect(
        (await client.query(Object.freeze({ text: 'select $1::int', values: [2], rowMode: 'array' }))).rows,
      ).toEqual([[2]]);
      await new Promise((callback) =>
        expect(client.query(Object.freeze({ text: 'select 3 as config', callback }))).toBeUndefined(),
      );
      const cursor = new Cursor('select generate_series(1, 5)');
      expect(client.query(cursor)).toBe(cursor);
      expect(await cursor.read(10)).toHaveLength(5);
      await once(client.query(new pg.Query('select 1 as events')), 'end');
      expect(() => client.query(null)).toThrow(/null or undefined query/);
      for (const sql of ['begin', 'nonsense', 'commit']) await client.query(sql).catch(() => {});
    });
    expect(
      ofKind('query')
        .slice(0, 5)
        .map(({ attributes, status }) => [attributes.rows, status]),
    ).toEqual([1, 1, 1, 5, 1].map((rows) => [rows, 'ok']));
    expect(ofKind('query').at(-1).attributes.transaction).toBe('rolled back');
  });

  it('records a statement that is run by name with its text, before the server has prepared it too', async () => {
    const { lens, under } = watching();
    const client = closing(new pg.Client(POSTGRES));
    await client.connect();
    const pool = closing(new pg.Pool({ connectionString: POSTGRES, max: 1 }));
    for (const [title, owner] of Object.entries({ client, pool })) {
      // The text is given outside any trace, and its query is still on its way.
      const first = owner.query({ name: 'find', text: `select $1::int as ${title}`, values: [1] });
      const { rows } = await lens.trace(title, () => owner.query({ name: 'find', values: [2] }));
      await first;
      expect(rows).toEqual([{ [title]: 2 }]);
      expect(under(title)).toEqual([`select ?::int as ${title}`]);
    }
  });

  it("takes a named statement's text from pg, if it was given before the lens or on another path", async () => {
    const pool = closing(new pg.Pool({ connectionString: POSTGRES, max: 1 }));
    await pool.query({ name: 'early', text: 'select 1 as early' });
    const { lens, under } = watching();
    const client = await pool.connect();
    await client.query({ name: 'held', text: 'nonsense' }).catch(() => {});
    await client.query({ name: 'held', text: 'select 1 as held' });
    await lens.trace('client', () => Promise.all(['early', 'held'].map((name) => client.query({ name }))));
    client.release();
    await lens.trace('pool', () => Promise.all(['early', 'held'].map((name) => pool.query({ name }))));
    expect([under('client'), under('pool')]).toEqual(Array(2).fill(['select ? as early', 'select ? as held']));
  });

  it('names a query after its statement when nobody knows the text', async () => {
    const { lens, under } = watching();
    const client = closing(new pg.Client(POSTGRES));
    await client.connect();
    await lens.trace('job', () =>
      Promise.allSettled(['constructor', 'find-user'].map((name) => client.query({ name, values: [1] }))),
    );
    expect(under('job')).toEqual(['EXECUTE constructor', 'EXECUTE "find-user"']);
  });

  it('gives what the callback of a query object does to its caller, not to who connected', async () => {
    const { lens, under } = watching();
    const client = closing(new pg.Client(POSTGRES));
    await lens.trace('opener', () => client.connect());
    await lens.trace(
      'caller',
      () =>
        new Promise((resolve) =>
          client.query(new pg.Query('select 1', [], () => client.query('select 1, 2', resolve))),
        ),
    );
    expect([under('opener'), under('caller')]).toEqual([[], ['select ?', 'select ?, ?']]);
  });

  const USE = `const client = new pg.Client('${POSTGRES}'); await client.connect(); await client.query('select 1'); await client.end();`;
  it.each([
    [
      'ESM, driver first',
      'a.mjs',
      `import pg from 'pg'; import { createLens } from 'event-lens'; createLens().trace('job', async () => { ${USE} });`,
    ],
    [
      'ESM, inside the trace',
      'a.mjs',
      `import { createLens } from 'event-lens'; createLens().trace('job', async () => { const pg = await import('pg'); ${USE} });`,
    ],
    [
      'CommonJS, lens first',
      'a.cjs',
      `const lens = require('event-lens').createLens(); const pg = require('pg'); lens.trace('job', async () => { ${USE} });`,
    ],
    [
      'handed in',
      'a.mjs',
      `import * as pg from 'pg'; import { createLens } from 'event-lens'; import { postgresWatcher } from 'event-lens/watchers';
      createLens({ watchers: ['default', postgresWatcher(pg)] }).trace('job', async () => { ${USE} });`,
    ],
  ])('is found with no loader hook: %s', async (_, file, source) => {
    const app = project();
    expect(await app.start([app.write(file, source)]).done).toMatchObject({ code: 0, stderr: '' });
    expect((await app.json('trace last')).spans[0].effects).toEqual({ query: 1 });
  });
});

(await describeWith(MYSQL))('mysql2', () => {
  itWatchesPools({
    url: MYSQL,
    client: 'mysql2',
    open: () => closing(mysql.createPool({ uri: MYSQL, connectionLimit: 1 })),
    promised: (pool) => pool.promise(),
    checkOut: (pool) => pool.promise().getConnection(),
    sleep: 'sleep(0.03)',
    module: `(await import('mysql2/promise')).createPool('${MYSQL}')`,
  });

  it("gives what a command's events and a ping set off to the caller, not to who connected", async () => {
    const { lens, under } = watching();
    const connection = lens.trace('opener', () => closing(mysql.createConnection(MYSQL)));
    await lens.trace(
      'caller',
      () =>
        new Promise((resolve) =>
          connection.query('select 1').on('end', () => connection.ping(() => connection.query('select 1, 2', resolve))),
        ),
    );
    expect([under('opener'), under('caller')]).toEqual([[], ['select ?', 'select ?, ?']]);
  });

  it('records each run of a statement that was prepared before the lens, once', async () => {
    const connection = closing(mysql.createConnection(MYSQL)).promise();
    const statement = await connection.prepare('select ? as a');
    const { lens, ofKind } = watching();
    await lens.trace('job', async () => {
      for (const _ of [1, 2]) await connection.execute('select ? as b', [1]);
      for (const a of ['x', 'y']) expect((await statement.execute([a]))[0]).toEqual([{ a }]);
    });
    expect(ofKind('query').map(({ name, status, attributes }) => [name.at(-1), status, attributes.rows])).toEqual(
      [...'bbaa'].map((alias) => [alias, 'ok', 1]),
    );
  });

  it('passes each form through as one span', async () => {
    const { lens, ofKind } = watching();
    const [connection, pool] = [closing(mysql.createConnection(MYSQL)), closing(mysql.createPool(MYSQL))];
    await lens.trace('job', async () => {
      expect((await connection.promise().execute('select ? as a', ['MARK']))[0]).toEqual([{ a: 'MARK' }]);
      await pool.promise().execute('select ? as b', [1]);
      await connection.promise().query({ sql: 'select ? as c', values: ['MARK'] });
      await (await connection.promise().prepare('select ? as d')).execute([1]);
      expect(await connection.query('select 1 as e union select 2').stream().toArray()).toHaveLength(2);
      await once(pool.query('select 1 as f'), 'end');
      await once(connection.query('nonsense'), 'error');
    });
    expect(ofKind('query').map(({ name, attributes }) => [name.slice(12, 13), attributes.rows])).toEqual([
      ['a', 1],
      ['b', 1],
      ['c', 1],
      ['d', 1],
      ['e', 2],
      ['f', 1],
      ['', undefined],
    ]);
    expect(JSON.stringify(lens.spans())).not.toContain('MARK');
  });
});
