import { EventEmitter } from 'node:events';
import { setTimeout as wait } from 'node:timers/promises';
import Database from 'better-sqlite3';
import knex from 'knex';
import { expect, it, onTestFinished } from 'vitest';
import { PRELUDE, project } from '../support/project.js';
import { named } from '../support/recording.js';
import { describeIf, watching } from '../support/services.js';

const open = () =>
  new Database(':memory:').exec(
    "create table users (id integer primary key, name text, password text); insert into users values (1, 'a', ''), (2, 'b', '')",
  );
const anomalies = (lens) => lens.spans().flatMap((span) => span.anomalies);

it('records each form with its statement and rows, also for a statement from before the lens', () => {
  const db = open();
  const early = db.prepare('select * from users where id = ?');
  const { lens, ofKind } = watching();
  lens.trace('job', () => {
    expect([early.get(1).name, early.get(9), db.prepare("select * from users where name > ''").all().length]).toEqual([
      'a',
      undefined,
      2,
    ]);
    db.prepare("update users set name = 'secret'").run();
    for (const _ of db.prepare('select id from users').iterate()) break;
    expect([...db.prepare('select id from users').iterate()]).toHaveLength(2);
    db.exec('delete from users where id = 2');
    for (const _ of [1, 2]) expect(() => db.prepare('insert into users (id) values (1)').run()).toThrow(/UNIQUE/);
  });
  early.get(1);
  expect(ofKind('query').map(({ name, status, attributes }) => [name, status, attributes.rows])).toEqual([
    ['select * from users where id = ?', 'ok', 1],
    ['select * from users where id = ?', 'ok', 0],
    ['select * from users where name > ?', 'ok', 2],
    ['update users set name = ?', 'ok', 2],
    ['select id from users', 'ok', 1],
    ['select id from users', 'ok', 2],
    ['delete from users where id = ?', 'ok', undefined],
    ...Array(2).fill(['insert into users (id) values (?)', 'error', undefined]),
  ]);
  expect(lens.spans()[0].effects).toEqual({ query: 9 });
  lens.assertNoExceptions();
});

it('records a statement that cannot be prepared as a failed query, without its values', () => {
  const { lens, ofKind } = watching();
  const [db, closed] = [open(), open().close()];
  lens.trace('job', () => {
    expect(() => closed.transaction(() => {})).toThrow(/not open/);
    expect(() => db.prepare('select * from missing')).toThrow('no such table: missing');
    expect(() => db.prepare("select 1 from users where 1 'MARK'")).toThrow(/MARK/);
    expect(() => db.prepare(1)).toThrow(TypeError);
  });
  expect(ofKind('query')).toMatchObject([
    { name: 'select * from missing', status: 'error', error: { message: 'no such table: missing' } },
    { status: 'error' },
  ]);
  expect(JSON.stringify(lens.spans())).not.toContain('MARK');
});

it("keeps the values of a driver's error out of the line that logs it", () => {
  const { lens } = watching({ watchers: ['better-sqlite3', 'console'] });
  const db = open();
  lens.trace('job', () => {
    try {
      db.exec("select 1 where 1 'MARK'");
    } catch (error) {
      console.warn('failed:', error);
    }
  });
  expect(lens.spans()[0].marks).toMatchObject([{ message: 'failed: SqliteError: near [REDACTED]' }]);
});

it('counts one duplicate where a listener runs one statement twice with the same value', async () => {
  const app = project();
  await app.run(`import Database from 'better-sqlite3';
    const bus = createLens().wrap(new EventEmitter());
    const statement = new Database(':memory:').prepare('select ?');
    bus.on('a', function twice() { statement.get(1); statement.get(1); statement.get(2); }).emit('a');`);
  const { statements, duplicates } = await app.json('queries');
  expect([statements, duplicates]).toMatchObject([[{ count: 3, duplicates: 1 }], [{ name: 'twice', count: 1 }]]);
});

it("counts each listener's own queries when they nest and interleave", async () => {
  const { lens } = watching();
  const query = open().prepare('select 1');
  const bus = lens.wrap(new EventEmitter());
  const worker = (count) => async () => {
    for (let n = 0; n < count; n++) await wait(1).then(() => query.get());
    if (count === 2) bus.emit('inner');
  };
  bus
    .on('outer', named('two', worker(2)))
    .on('outer', named('three', worker(3)))
    .on(
      'inner',
      named('one', () => lens.step('load', () => query.get())),
    );
  const run = await lens.record(() => bus.emit('outer'));
  for (const [listener, count] of Object.entries({ one: 1, two: 2, three: 3 }))
    run.assertEffects(listener, { query: count, http: 0 });
  run.assertMaxQueries(6);
  expect(() => run.assertMaxQueries(5)).toThrow(/There were 6 queries/);
  expect(() => run.assertEffects('two', { query: 3 })).toThrow(/Actual: +\{ query: 2 \}/);
  expect(() => run.assertEffects('two', { queries: 0 })).toThrow(/No watcher records "queries"/);
});

it('does not count no queries where none are watched', async () => {
  const { lens } = watching({ watchers: ['fetch'] });
  const run = await lens.record(() =>
    lens
      .wrap(new EventEmitter())
      .on(
        'a',
        named('reads', () => open()),
      )
      .emit('a'),
  );
  expect(() => run.assertMaxQueries(0)).toThrow(/None of better-sqlite3.* is watched/);
});

it("gives a transaction's outcome and query count, and takes no repeated transaction for an N+1", () => {
  const { lens, ofKind } = watching();
  const db = open();
  const transfer = db.transaction((column, fails) => {
    db.prepare(`select ${column} from users`).get();
    db.prepare(`select id, ${column} from users`).get();
    if (fails) throw new Error('no');
  });
  lens.trace('job', () => {
    for (const column of ['id', 'name', 'id + id', 'name || name', 'rowid']) transfer(column);
    expect(() => transfer('id', true)).toThrow('no');
  });
  const ends = ofKind('query').flatMap(({ attributes }) =>
    attributes.transaction ? [[attributes.transaction, attributes.transactionQueries]] : [],
  );
  expect(ends).toEqual([...Array(5).fill(['committed', 2]), ['rolled back', 2]]);
  expect(anomalies(lens)).toEqual([]);
});

it('finds an N+1 with its count, table, time and line, through steps too', () => {
  const { lens } = watching();
  const db = open();
  const bus = lens.wrap(new EventEmitter());
  bus.on('a', function loadAll() {
    for (let n = 1; n <= 20; n++)
      lens.step('one', () => db.prepare(`select * from users where id in (${Array(n).fill(n)})`).get());
  });
  bus.emit('a');
  const [found, ...others] = anomalies(lens);
  expect(found).toMatchObject({
    type: 'n-plus-one',
    name: 'loadAll',
    count: 20,
    table: 'users',
    totalMs: expect.any(Number),
  });
  expect([found.message, others]).toEqual([
    expect.stringMatching(/^loadAll ran one query on users 20 times at test\/watchers\/sqlite.test.js:\d+, for /),
    [],
  ]);
});

it("gives each N+1 its own line, or the listener's where a lazy builder hides that", async () => {
  const { lens } = watching();
  const query = open().prepare('select 1');
  const bus = lens.wrap(new EventEmitter());
  bus.on('a', function load(branch) {
    for (let n = 0; n < 5; n++) {
      if (branch === 0) query.get();
      if (branch === 1) query.get();
    }
  });
  for (const branch of [0, 1]) await lens.record(() => bus.emit('a', branch));
  bus.on('b', function lazy() {
    return Promise.all(Array.from({ length: 5 }, () => Promise.resolve([]).then(query.get.bind(query))));
  });
  await lens.record(() => bus.emit('b'));
  const [first, second, lazy] = anomalies(lens);
  expect(Number(second.callSite.split(':')[1]) - Number(first.callSite.split(':')[1])).toBe(1);
  expect(lazy.message).toMatch(/^lazy \(test\/watchers\/sqlite.test.js:\d+\) ran one query/);
});

it('takes neither six databases, nor six listeners, nor a timer for an N+1', async () => {
  const { lens, ofKind } = watching();
  const queries = Array.from({ length: 6 }, () => open().prepare('select * from users'));
  const bus = lens.wrap(new EventEmitter());
  bus.on(
    'a',
    named('shards', () => queries.map((query) => query.get())),
  );
  for (const _ of queries)
    bus.on(
      'a',
      named('each', () => queries[0].get()),
    );
  bus
    .on(
      'a',
      named('timers', () => void queries.map(() => setTimeout(() => lens.step('poll', () => queries[0].get())))),
    )
    .emit('a');
  await expect.poll(() => ofKind('query').length).toBe(18);
  expect(anomalies(lens)).toEqual([]);
});

it('keeps bindings only when asked, and never those of a statement with a secret column', () => {
  const db = open();
  const bindings = (options) => {
    const { lens, ofKind } = watching(options);
    lens.trace('job', () =>
      ['name', 'password'].map((column) => db.prepare(`select id from users where ${column} = ?`).get('value')),
    );
    return ofKind('query').map(({ attributes }) => attributes.bindings);
  };
  expect([bindings(), bindings({ captureBindings: true })]).toEqual([
    [undefined, undefined],
    [['value'], '[REDACTED]'],
  ]);
});

it('sees the queries of an ORM above it', async () => {
  const { lens } = watching();
  const db = knex({ client: 'better-sqlite3', connection: { filename: ':memory:' }, useNullAsDefault: true });
  onTestFinished(() => db.destroy());
  await db.schema.createTable('users', (table) => table.integer('id'));
  await lens.trace('job', async function loadUsers() {
    for (let id = 0; id < 6; id++) await db('users').where({ id }).first();
  });
  expect(anomalies(lens)).toMatchObject([
    { count: 6, table: 'users', callSite: expect.stringContaining('sqlite.test.js') },
  ]);
});

it('counts 100,000 queries of one listener exactly, scores them, and never records its own store', async () => {
  const app = project();
  await app.run(`import Database from 'better-sqlite3';
    const query = new Database(':memory:').prepare('select 1');
    const lens = createLens({ slowMs: '1h' });
    lens.wrap(new EventEmitter()).on('a', async function many() {
      for (let n = 0; n < 100_000; n++) query.get();
      await lens.flush();
    }).emit('a');`);
  const { spans } = await app.json('trace last');
  expect([spans.length, spans[1].effects, spans[1].anomalies]).toMatchObject([
    10_000,
    { query: 100_000 },
    [{ count: 100_000 }],
  ]);
  expect((await app.json('stats')).effects).toMatchObject([{ kind: 'query', count: 100_000 }]);
  expect((await app.json('health', { env: { EVENT_LENS_SLOW_MS: '1h' } })).listeners).toMatchObject([
    { queriesPerRun: 100_000, score: 70 },
  ]);
});

const NEWER_NODE = process.getBuiltinModule('node:sqlite') ? process.execPath : process.env.TEST_NEWER_NODE;
describeIf(NEWER_NODE, 'this Node has no node:sqlite; set TEST_NEWER_NODE to one that has')('node:sqlite', () => {
  it('is watched in each form, with no warning of its own', async () => {
    const app = project();
    const file = app.write(
      'app.mjs',
      `${PRELUDE}
      const lens = (await import('event-lens/testing')).createTestLens();
      const db = new (await import('node:sqlite')).DatabaseSync(':memory:');
      lens.trace('job', () => {
        db.exec('create table t (id)');
        db.prepare('insert into t values (1), (2)').run();
        const all = db.prepare('select * from t where id > ?');
        for (const rows of [all.all(0), [...all.iterate(1)], [all.get(0)]]) console.log(rows.length);
      });
      console.log(JSON.stringify(lens.spans().slice(1).map(({ name, attributes }) => [name, attributes.rows])));`,
    );
    const { stdout, stderr } = await app.start([file], { command: NEWER_NODE }).done;
    const select = 'select * from t where id > ?';
    const spans = [
      ['create table t (id)', null],
      ['insert into t values (?)', 2],
      [select, 2],
      [select, 1],
      [select, 1],
    ];
    expect([stdout, stderr]).toEqual([`2\n1\n1\n${JSON.stringify(spans)}\n`, '']);
  });
});
