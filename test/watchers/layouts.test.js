import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { bareProject } from '../support/layouts.js';
import { PRELUDE, ROOT } from '../support/project.js';
import { NODE } from '../support/running.js';
import { describeIf, describeWith, POSTGRES } from '../support/services.js';

const PG_NEEDS = ['pg-connection-string', 'pg-pool', 'pg-protocol', 'pg-types', 'pgpass'];
const JEST = [join(ROOT, 'node_modules/jest/bin/jest.js'), '--no-cache', '--transform', '{}'];
const VITEST = [join(ROOT, 'node_modules/vitest/vitest.mjs'), 'run', '--globals'];
const NEWER_NODE = process.getBuiltinModule('node:sqlite') ? process.execPath : process.env.TEST_NEWER_NODE;

/** Prints the first line of each failure, or `passed`. */
const TRY = `const attempt = (assert) => { try { assert(); console.log('passed'); } catch (error) { console.log(error.message.split('\\n')[0]); } };`;
const TEST_PRELUDE = `import { createTestLens } from 'event-lens/testing'; ${TRY}`;
const linesOf = async (done) => (await done).stdout.trim().split('\n');

(await describeWith(POSTGRES))('with PostgreSQL', () => {
  const asking = (name) => `module.exports = async () => {
    const client = new (require('${name}').Client)('${POSTGRES}');
    await client.connect();
    await client.query('select 1').finally(() => client.end());
  };`;

  /** Four copies of pg, none of them at the app's root. */
  function scattered() {
    const app = bareProject({
      'node_modules/orm/index.js': asking('pg'),
      'packages/db/index.js': asking('pg'),
      'alias.cjs': asking('old-driver'),
      'packages/fork-user/index.js': asking('pg'),
    });
    app.copy('pg', 'node_modules/orm/node_modules/pg', PG_NEEDS);
    app.copy('pg', 'node_modules/.pnpm/pg@8.0.0/node_modules/pg', PG_NEEDS);
    app.link('node_modules/.pnpm/pg@8.0.0/node_modules/pg', 'packages/db/node_modules/pg');
    app.link('packages/db', 'node_modules/@shop/db');
    app.copy('pg', 'node_modules/old-driver', PG_NEEDS);
    app.copy('pg', 'packages/fork-user/node_modules/pg', PG_NEEDS);
    return app;
  }
  const USERS = `['orm', '@shop/db', './alias.cjs', './packages/fork-user/index.js']`;

  it.each([
    ['before the lens', 'for (const ask of await load()) await ask();'],
    ['inside the trace', ''],
  ])('every copy of a driver is watched, loaded %s', async (_, before) => {
    const app = scattered();
    await app.run(`const load = () => Promise.all(${USERS}.map(async (name) => (await import(name)).default));
      ${before}
      await createLens().trace('job', async () => { for (const ask of await load()) await ask(); });`);
    expect((await app.json('trace last')).spans[0].effects).toEqual({ query: 4 });
    expect((await app.cli('status')).stdout).toMatch(/^Watched +.*\bpg$/m);
  });

  it('under Jest too, by a test lens and by `run`', async () => {
    const app = scattered();
    const askAll = `async function askAll() { for (const name of ${USERS}) await require(name)(); }`;
    app.write(
      'a.test.js',
      `${askAll}
      test('lens', async () => {
        const run = await require('event-lens/testing').createTestLens().record(askAll);
        expect(() => run.assertMaxQueries(3)).toThrow('There were 4 queries');
        run.assertMaxQueries(4);
      });`,
    );
    app.write(
      'b.test.js',
      `${askAll} test('run', () => new Promise((done) =>
        new (require('node:events'))().on('plain', function heard() { return askAll().then(done); }).emit('plain')));`,
    );
    const { code, stderr } = await app.traced([NODE, ...JEST]).done;
    expect(code, stderr).toBe(0);
    expect((await app.json('queries')).summary.count).toBe(8);
  });

  describe('a driver without a watcher', () => {
    const WAYS = {
      import: `import postgres from 'postgres';`,
      require: `const postgres = (await import('node:module')).createRequire(import.meta.url)('postgres').default;`,
      'a late import': `(await createTestLens().record(() => {})).assertMaxQueries(0); const { default: postgres } = await import('postgres');`,
    };

    it.each(Object.keys(WAYS))('fails query assertions with its name, until the test allows it: %s', async (way) => {
      const app = bareProject();
      for (const name of ['postgres', 'pg']) app.share(name);
      const lines = await linesOf(
        app.run(`${TEST_PRELUDE} import 'pg'; import { profileQueries } from 'event-lens/timing'; ${WAYS[way]}
        const sql = postgres('${POSTGRES}');
        for (const allowUnwatched of [[], ['postgres']]) {
          const lens = createTestLens({ allowUnwatched });
          const bus = lens.wrap(new EventEmitter()).on('a', async function load() { await sql\`select 1\`; });
          const run = await lens.record(() => bus.emit('a'));
          attempt(() => run.assertMaxQueries(0));
          attempt(() => run.assertEffects('load', { query: 0 }));
          attempt(() => run.assertNoAnomalies(['n-plus-one']));
        }
        const { watched, unwatched } = await profileQueries(() => sql\`select 1\`);
        console.log(watched, unwatched[0].name);
        await sql.end();`),
      );
      const named = expect.stringMatching(/postgres \d\S+ has no watcher.*allowUnwatched: \["postgres"\]/);
      expect(lines).toEqual([named, named, named, 'passed', 'passed', 'passed', 'false postgres']);
    });

    it.each([
      ['Vitest', VITEST, 'a.test.mjs', `import 'postgres'; import { createTestLens } from 'event-lens/testing';`],
      ['Jest', JEST, 'a.test.js', `require('mysql'); const { createTestLens } = require('event-lens/testing');`],
    ])('fails them under %s', async (_, args, file, imports) => {
      const app = bareProject({
        [file]: `${imports} test('a', async () => (await createTestLens().record(() => {})).assertMaxQueries(0));`,
      });
      for (const name of ['postgres', 'vitest']) app.share(name);
      app.stub('node_modules/mysql', 'mysql', '2.18.1');
      const { stdout, stderr, code } = await app.start(args).done;
      expect([code, stdout + stderr]).toEqual([1, expect.stringMatching(/(?:postgres|mysql) \S+ has no watcher/)]);
    });

    it('is named by `status` and `queries`, and no listener reads as having 0 queries', async () => {
      const app = bareProject();
      for (const name of ['postgres', 'pg', 'amqplib']) app.share(name);
      const start = (imports) =>
        app.start([
          app.write(
            'main.mjs',
            `${PRELUDE} ${imports} createLens().wrap(new EventEmitter()).on('a', function heard() {}).emit('a');`,
          ),
        ]).done;
      await start(`import 'postgres'; import 'pg'; import 'amqplib';`);
      expect((await app.cli('status')).stdout).toMatch(
        /Not watched +amqplib \S+ has no watcher.*\nNot watched +postgres/,
      );
      expect((await app.cli('queries')).stderr).toMatch(/not watched: postgres/);
      expect((await app.json('health')).listeners).toMatchObject([{ queriesPerRun: null }]);
      await start(`import 'pg';`);
      expect((await app.json('status')).unwatched).toEqual([]);
      expect((await app.json('health')).listeners).toMatchObject([{ queriesPerRun: 0 }]);
    });
  });
});

it.each([
  ['too old', 'pg', '7.18.2', 'index.js', /pg 7.18.2 is older than/],
  ['of a form that cannot be hooked', 'pg', '99.0.0', 'index.js', /pg 99.0.0 could not be hooked/],
  ['loaded by an inner file', 'mysql2', '3.0.0', 'inner.js', /mysql2 3.0.0 was loaded through an inner file/],
])('a second driver that is %s fails query assertions', async (_, name, version, file, message) => {
  const app = bareProject({ [`node_modules/${name}/inner.js`]: '' });
  app.stub(`node_modules/${name}`, name, version);
  const done = app.run(`${TEST_PRELUDE} import 'better-sqlite3'; import '${name}/${file}';
    const run = await createTestLens().record(() => {});
    attempt(() => run.assertMaxQueries(0));`);
  expect(await linesOf(done)).toEqual([expect.stringMatching(message)]);
});

describe("the lens's own SQLite", () => {
  const NONE = /None of better-sqlite3.* is watched/;
  const check = `{ const run = await createTestLens().record(() => {}); attempt(() => run.assertMaxQueries(0)); }`;

  it('does not count as a driver of the app', async () => {
    const app = bareProject();
    const done = app.run(`${TEST_PRELUDE} await createLens().trace('job', () => {}); ${check}`);
    expect(await linesOf(done)).toEqual([expect.stringMatching(NONE)]);
    expect((await app.json('status')).watchers).toContainEqual(
      expect.objectContaining({ name: 'better-sqlite3', watched: false }),
    );
  });

  it('nor under Jest', async () => {
    const app = bareProject({
      'a.test.js': `const { createTestLens } = require('event-lens/testing'); ${TRY} test('a', async () => ${check});`,
    });
    expect((await app.start(JEST).done).stdout).toMatch(NONE);
  });

  describeIf(NEWER_NODE, 'this Node has no node:sqlite; set TEST_NEWER_NODE to one that has')('node:sqlite', () => {
    it('counts only once the app uses it', async () => {
      const use = `new (await import('node:sqlite')).DatabaseSync(':memory:').exec('select 1');`;
      const done = bareProject().run(`${TEST_PRELUDE} ${check} ${use} ${check}`, { command: NEWER_NODE });
      expect(await linesOf(done)).toEqual([expect.stringMatching(NONE), 'passed']);
    });
  });
});

it.each([
  ['absent', undefined, /^Not watched +.*pino.*not loaded/m],
  ['older than 9.10', '9.9.0', /^Not watched +pino \(version 9.9.0 is older than 9.10.0\)/m],
])('a pino that is %s does not read as watched', async (_, version, line) => {
  const app = bareProject();
  if (version) app.stub('node_modules/pino', 'pino', version);
  await app.run(`${version ? "import 'pino';" : ''} createLens({ watchers: ['pino'] }).trace('job', () => {});`);
  expect((await app.cli('status')).stdout).toMatch(line);
});
