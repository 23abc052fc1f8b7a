import { cpSync, existsSync, mkdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as wait } from 'node:timers/promises';
import Database from 'better-sqlite3';
import { buildSync } from 'esbuild';
import { describe, expect, it, onTestFinished } from 'vitest';
import { PRELUDE, project, ROOT, temporaryFolder } from '../support/project.js';
import { segment, sqliteStore, write } from '../support/store.js';

const wrapped = (options = '') => `const lens = createLens(${options});
  const bus = lens.wrap(new EventEmitter()).on('a', async function heard() {});`;
const BUS = wrapped();

function lock(path) {
  sqliteStore(path);
  const db = new Database(path);
  db.exec('BEGIN IMMEDIATE');
  onTestFinished(() => db.close());
  return db;
}

describe('the end of the process', () => {
  it.each([
    ['a normal end', "bus.emit('a');", 0],
    ['process.exit in the first milliseconds', "bus.emit('a'); process.exit(7);", 7],
    ['process.exit while close is under way', "bus.emit('a'); lens.close(); await wait(20); process.exit(5);", 5],
    ['an uncaught error', "await wait(300); bus.emit('a'); throw new Error('boom');", 1],
    ['close', "bus.emit('a'); await lens.close(); await lens.close(); await lens.flush(); bus.emit('a');", 0],
  ])('stores the last dispatch after %s', async (_, body, code) => {
    const app = project();
    const result = await app.run(BUS + body);
    expect(result.code).toBe(code);
    expect(result.stderr).not.toContain('event-lens:');
    expect(await app.json('traces')).toMatchObject([{ name: 'a', spanCount: 2, status: 'ok' }]);
  });

  it.each(['', "bus.on('quit', () => process.exit()).emit('quit');"])(
    "stores what the app's own exit listener emits %s",
    async (end) => {
      const app = project();
      await app.run(`${BUS} process.on('exit', () => bus.emit('goodbye')); ${end}`);
      expect(await app.json('traces --event goodbye')).toHaveLength(1);
    },
  );

  it('shows a listener that calls process.exit as unfinished', async () => {
    const app = project();
    await app.run(`${BUS} bus.on('b', function quit() { process.exit(); }).emit('b');`);
    expect((await app.json('trace last')).spans).toMatchObject([
      { status: 'unfinished' },
      { name: 'quit', status: 'unfinished' },
    ]);
  });

  it.each(['SIGTERM', 'SIGINT', 'SIGKILL'])(
    '%s ends the app as before, and what was flushed is stored',
    async (signal) => {
      const app = project();
      const running = app.startApp(
        `${BUS} bus.emit('a'); await lens.flush(); console.log('ready'); await wait(60_000);`,
      );
      await running.until('ready');
      running.child.kill(signal);
      expect((await running.done).signal).toBe(signal);
      expect((await app.json('status')).spans).toBe(2);
    },
  );

  it('gives up at exit if the store stays locked, and says so', async () => {
    const app = project();
    lock(app.store);
    const { code, stderr } = await app.run(`${BUS} bus.emit('a'); process.exit(3);`);
    expect(code).toBe(3);
    expect(stderr).toMatch(/^event-lens: The last spans were not stored before exit: .* is locked.*\n$/);
  });

  it('makes many lenses without a warning from Node', async () => {
    expect(await project().run("for (let n = 0; n < 12; n++) createLens({ store: 'memory' });")).toMatchObject({
      code: 0,
      stderr: '',
    });
  });
});

describe('the thread', () => {
  it('runs no preload, from flags or from NODE_OPTIONS', async () => {
    const app = project();
    const preload = (name) =>
      app.write(name, "require('node:fs').writeSync(1, 'preloaded\\n'); require('event-lens').createLens();");
    const options = {
      flags: ['--require', preload('one.cjs')],
      env: { NODE_OPTIONS: `--require ${preload('two.cjs')}` },
    };
    expect((await app.run(`${BUS} await lens.close();`, options)).stdout).toBe('preloaded\npreloaded\n');
  });

  it('stores by itself while the app runs, and then stops writing', async () => {
    const app = project();
    const running = app.startApp(`${BUS} bus.emit('a'); console.log('ready'); await wait(60_000);`);
    await running.until('ready');
    await expect
      .poll(
        () =>
          app.json('stats').then(
            (stats) => stats.events.length,
            () => 0,
          ),
        { timeout: 20_000 },
      )
      .toBe(1);
    const changedAt = () => statSync(`${app.store}-wal`).mtimeMs;
    const before = changedAt();
    await wait(1500);
    expect(changedAt()).toBe(before);
  });

  it("lets the app's timers run while another process holds the lock, and stores afterwards", async () => {
    const app = project();
    const db = lock(app.store);
    const running = app.startApp(`${BUS}
      for (let n = 0; n < 100; n++) { bus.emit('a'); await wait(10); }
      console.log('all ticks ran');
      await lens.close();`);
    await running.until('all ticks ran');
    db.exec('ROLLBACK');
    expect(await running.done).toMatchObject({ code: 0, stderr: '' });
    expect(await app.json('status')).toMatchObject({ spans: 200, dropped: 0 });
  });

  it('shares a new store among processes that start at once', async () => {
    const app = project();
    const source = `${BUS} for (let n = 1; n <= 500; n++) { bus.emit('a', n); if (n % 100 === 0) await lens.flush(); }`;
    const results = await Promise.all(Array.from({ length: 6 }, () => app.run(source)));
    expect(results.map(({ stderr }) => stderr).join('')).toBe('');
    expect(await app.json('status')).toMatchObject({ traces: 3000, spans: 6000, dropped: 0 });
    expect((await app.json('stats')).listeners).toMatchObject([{ count: 3000 }]);
  });

  it('applies retention by age and by size without being asked', async () => {
    const app = project();
    const store = sqliteStore(app.store);
    await write(store, { segments: [segment(1, { startedAt: Date.now() - 8 * 86_400_000 })] });
    // While it is open here, the log outlives the app and counts in the size.
    await store.close();
    await app.run(`${BUS} bus.emit('a');`);
    expect(await app.json('traces')).toMatchObject([{ name: 'a' }]);
    await app.run(
      `${wrapped('{ maxStoreMb: 1 }')} for (let n = 0; n < 5000; n++) bus.emit('b', 'x'.repeat(1000)); await lens.close();`,
    );
    expect((await app.json('status')).bytes).toBeLessThanOrEqual(1024 * 1024);
    expect((await app.json('stats')).events[0]).toMatchObject({ name: 'b', count: 5000 });
  });
});

describe('when it cannot record, the app runs and one warning names the cause', () => {
  const WORK =
    "for (let n = 0; n < 3; n++) { bus.emit('a', 'x'.repeat(1000)); await lens.flush(); } console.log('ran');";
  const expectOneWarning = ({ code, stdout, stderr }, pattern) => {
    expect([code, stdout]).toEqual([0, 'ran\n']);
    expect(stderr.trimEnd().split('\n')).toEqual([expect.stringMatching(pattern)]);
  };

  it('the folder cannot be written', async () => {
    const app = project();
    app.write('taken', '');
    expectOneWarning(
      await app.run(wrapped("{ store: 'taken/lens.db' }") + WORK),
      /cannot be opened for writing.*EVENT_LENS_STORE/,
    );
  });

  it('the file is not a store, and the app exits at once', async () => {
    const app = project();
    app.write('notes.txt', 'notes');
    const source = `${wrapped("{ store: 'notes.txt' }")} bus.emit('a'); console.log('ran'); process.exit();`;
    expectOneWarning(await app.run(source), /notes.txt is not an event-lens store/);
  });

  it('a bundler lost the worker file', async () => {
    const app = project();
    const elsewhere = temporaryFolder();
    buildSync({
      entryPoints: [app.write('entry.mjs', `${PRELUDE} (async () => { ${BUS + WORK} })();`)],
      bundle: true,
      platform: 'node',
      outfile: join(elsewhere, 'bundle.cjs'),
      logLevel: 'silent',
    });
    const runIn = (cwd) =>
      app.start(['-c', `cd "$0" && exec "$1" "$2"`, cwd, process.execPath, join(elsewhere, 'bundle.cjs')], {
        command: 'sh',
      }).done;
    expectOneWarning(await runIn(elsewhere), /was not found.*external/);
    // With the package installed where it runs, the bundle finds the file there.
    expect(await runIn(app.folder)).toMatchObject({ stderr: '' });
    expect((await app.json('status')).traces).toBe(3);
  });

  it('the native module was not built', async () => {
    const app = project();
    const modules = join(app.folder, 'inner/node_modules');
    mkdirSync(modules, { recursive: true });
    for (const part of ['package.json', 'dist'])
      cpSync(join(ROOT, part), join(modules, 'event-lens', part), { recursive: true });
    for (const part of ['package.json', 'lib'])
      cpSync(join(ROOT, 'node_modules/better-sqlite3', part), join(modules, 'better-sqlite3', part), {
        recursive: true,
      });
    expectOneWarning(
      await app.start([app.write('inner/app.mjs', PRELUDE + BUS + WORK)]).done,
      /npm rebuild better-sqlite3/,
    );
  });

  it('the disk is full', async () => {
    const app = project();
    const file = app.write(
      'app.mjs',
      `${PRELUDE + BUS} process.on('SIGXFSZ', () => {}); for (let round = 0; round < 5; round++) {
      for (let n = 0; n < 1000; n++) bus.emit('a', 'x'.repeat(1000));
      await lens.flush();
    } console.log('ran');`,
    );
    const result = await app.start(['-c', 'ulimit -f 2000 && exec "$0" "$1"', process.execPath, file], {
      command: 'sh',
    }).done;
    expectOneWarning(result, /disk.*dropped, and counted/);
    expect((await app.json('status')).dropped).toBeGreaterThan(0);
  });

  it('onError gets the warning instead, and may throw', async () => {
    const app = project();
    app.write('taken', '');
    const options =
      "{ store: 'taken/lens.db', onError(error) { console.error('mine:', error.message); throw error; } }";
    expectOneWarning(await app.run(wrapped(options) + WORK), /^mine: Nothing is recorded/);
  });
});

it('a disabled lens leaves the bus untouched, starts nothing and writes nothing', async () => {
  const app = project();
  app.write('event-lens.config.json', 'broken');
  const { stdout } = await app.run(
    `const bus = createLens({ enabled: true }).wrap(new EventEmitter());
     bus.emit('a');
     console.log(Reflect.ownKeys(bus).length === Reflect.ownKeys(new EventEmitter()).length, process.report.getReport().workers.length);`,
    { env: { EVENT_LENS_ENABLED: 'FALSE' } },
  );
  expect(stdout).toBe('true 0\n');
  expect(existsSync(join(app.folder, '.event-lens'))).toBe(false);
});

it.each(['import', 'require'])("through %s, it leaves the app's globals and its zod as they are", async (how) => {
  const app = project();
  const { stdout } = await app.start([
    app.write(
      'app.cjs',
      `(async () => {
      const before = Object.keys(globalThis).join();
      const { createLens } = await ${how}('event-lens');
      const bus = createLens().wrap(new (require('node:events'))());
      bus.on('a', () => Promise.resolve({})).emit('a');
      try { (0, bus.on)('a', () => {}); } catch {}
      console.log(Object.keys(globalThis).join() === before, globalThis.__zod_globalConfig);
    })();`,
    ),
  ]).done;
  expect(stdout).toBe('true undefined\n');
});
