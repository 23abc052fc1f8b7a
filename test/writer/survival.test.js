import { execFileSync } from 'node:child_process';
import {
  chmodSync,
  copyFileSync,
  cpSync,
  existsSync,
  linkSync,
  readdirSync,
  renameSync,
  rmSync,
  symlinkSync,
  truncateSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import Database from 'better-sqlite3';
import { describe, expect, it, vi } from 'vitest';
import { COMMAND, PRELUDE, project } from '../support/project.js';

vi.setConfig({ testTimeout: 60_000 });

/** An app that emits steadily, flushes at each line on its input, and closes at the end of it. */
const steady = (options = '{}') => `
  import { createInterface } from 'node:readline';
  const lens = createLens(${options});
  const bus = lens.wrap(new EventEmitter());
  let made = 0;
  const timer = setInterval(() => { for (let n = 0; n < 20; n++) bus.emit('e', { n: made++, text: 'x'.repeat(200) }); }, 10);
  for await (const line of createInterface(process.stdin)) {
    await wait(300);
    const before = made;
    await lens.flush();
    if (line.startsWith('copy')) (await import('node:fs')).cpSync('.event-lens', 'backup', { recursive: true });
    console.log(line, before);
  }
  clearInterval(timer);
  await lens.close();
  console.log('made', made);`;

function startSteady(app, options, startOptions) {
  const running = app.startApp(steady(options), startOptions);
  const countAfter = (word, text) => Number(new RegExp(`${word} (\\d+)`).exec(text)[1]);
  return {
    pid: running.child.pid,
    /** Returns how many spans had been made before the flush. */
    async flush(word) {
      running.child.stdin.write(`${word}\n`);
      return countAfter(word, await running.until(`${word} `));
    },
    async end() {
      running.child.stdin.end();
      const { code, stdout, stderr } = await running.done;
      expect(code, stderr).toBe(0);
      return { made: countAfter('made', stdout), stderr };
    },
  };
}

function childrenOf(pid) {
  const lines = execFileSync('ps', ['-A', '-o', 'pid=,ppid='], { encoding: 'utf8' }).trim().split('\n');
  return lines
    .map((line) => line.trim().split(/\s+/).map(Number))
    .flatMap(([own, parent]) => (parent === pid ? own : []));
}

describe("the store's files", () => {
  it('may be copied by the app itself while other processes read them', async () => {
    const app = project();
    const running = startSteady(app);
    await running.flush('copy');
    for (const word of ['one', 'two', 'three']) {
      const flushed = await running.flush(word);
      expect((await app.json('status')).spans).toBeGreaterThanOrEqual(flushed);
    }
    const { made, stderr } = await running.end();
    expect([stderr, await app.json('status')]).toMatchObject(['', { spans: made, dropped: 0 }]);
  });

  const files = (store) => ['', '-wal', '-shm'].map((ending) => store + ending);
  it.each([
    ['are all truncated', (store) => files(store).forEach((file) => void truncateSync(file))],
    ['lose the contents of the main file', (store) => truncateSync(store)],
    ['lose the contents of the log', (store) => truncateSync(`${store}-wal`)],
    ['lose the contents of the index', (store) => truncateSync(`${store}-shm`)],
    ['are deleted', (store) => rmSync(dirname(store), { recursive: true })],
    ['lose the main file', (store) => rmSync(store)],
  ])('%s: the app is told, and goes on recording', async (_, harm) => {
    const app = project();
    const running = startSteady(app);
    await running.flush('before');
    harm(app.store);
    await running.flush('noticed');
    const resumed = await running.flush('resumed');
    const { made, stderr } = await running.end();
    expect(stderr).toMatch(/The store was|The writer stopped: one of the store's files/);
    expect((await app.json('status')).spans).toBeGreaterThanOrEqual(made - resumed);
    expect((await app.json('trace last')).spans[0].payload.n).toBe(made - 1);
  });

  it.each(['-wal', '-shm'])('lose nothing when only %s is deleted', async (ending) => {
    const app = project();
    const running = startSteady(app);
    await running.flush('before');
    rmSync(app.store + ending);
    await running.flush('after');
    const { made } = await running.end();
    expect(await app.json('status')).toMatchObject({ spans: made, dropped: 0 });
  });

  it.each([
    ['a smaller backup that is copied', 0, 5000, copyFileSync],
    ['a larger backup that is copied', 20_000, 0, copyFileSync],
    ['a backup that is moved', 1000, 2000, renameSync],
  ])(
    'may be replaced with %s, whose traces are then there beside the new ones',
    async (_, inBackup, inStore, restore) => {
      const app = project();
      const fill = (store, count) =>
        app.run(`const lens = createLens({ store: '${store}' }); const bus = lens.wrap(new EventEmitter());
      for (let n = 0; n < ${count}; n++) bus.emit('bulk', n); bus.emit('in ${store}'); await lens.close();`);
      await Promise.all([fill('backup.db', inBackup), fill('.event-lens/lens.db', inStore)]);
      const running = startSteady(app);
      await running.flush('before');
      restore(join(app.folder, 'backup.db'), app.store);
      await running.flush('noticed');
      const { made, stderr } = await running.end();
      expect(stderr).toMatch(/The store was (truncated, overwritten.*what the file holds|deleted or replaced)/);
      expect(await app.json(['traces', '--event', 'in *'])).toMatchObject([{ name: 'in backup.db' }]);
      expect((await app.json('trace last')).spans[0].payload.n).toBe(made - 1);
    },
  );

  it('lose nothing when the log of a linked store is deleted under a reader', async () => {
    const app = project();
    const target = app.write('elsewhere/real.db', '');
    symlinkSync(target, join(app.folder, 'link.db'));
    const running = startSteady(app, "{ store: 'link.db' }");
    await running.flush('first');
    const reader = new Database(target, { readonly: true }).exec('BEGIN; SELECT count(*) FROM segments');
    await running.flush('before');
    for (const ending of ['-wal', '-shm']) rmSync(target + ending);
    setTimeout(() => reader.close(), 1000);
    const flushed = await running.flush('after');
    expect((await app.json('status --store link.db')).spans).toBeGreaterThanOrEqual(flushed);
    await running.end();
  });

  it('may be truncated under a mounted dashboard', async () => {
    const { code, stdout } = await project().run(`
      import { truncateSync } from 'node:fs';
      import { dashboardHandler } from 'event-lens/dashboard';
      const lens = createLens({ onError() {} });
      const handler = dashboardHandler(lens, { authorize: () => true });
      const visit = async (event) => {
        lens.wrap(new EventEmitter()).emit(event);
        await lens.flush();
        const response = await handler(new Request('http://127.0.0.1/api/latest', { headers: { host: '127.0.0.1' } }));
        console.log(response.status, (await response.text()).includes(event));
      };
      await visit('before');
      for (const ending of ['', '-wal', '-shm']) truncateSync('.event-lens/lens.db' + ending);
      await visit('after');`);
    expect([code, stdout]).toEqual([0, '200 true\n200 true\n']);
  });

  it('can be read in a read-only folder', async () => {
    const app = project();
    await app.run("const lens = createLens(); lens.wrap(new EventEmitter()).emit('a'); await lens.close();");
    chmodSync(app.store, 0o444);
    chmodSync(dirname(app.store), 0o555);
    // Root may write anywhere, unless it gives that up.
    const wrapper =
      process.getuid() === 0 ? ['setpriv', '--bounding-set=-dac_override', process.execPath] : [process.execPath];
    const cli = (...args) => app.start([...wrapper.slice(1), COMMAND, ...args], { command: wrapper[0] }).done;
    const [listed, cleared] = [await cli('traces', '--json'), await cli('clear', '--force')];
    chmodSync(dirname(app.store), 0o755);
    expect(JSON.parse(listed.stdout)).toMatchObject([{ name: 'a' }]);
    expect([cleared.code, cleared.stderr]).toEqual([2, expect.stringContaining('cannot be opened for writing')]);
    expect(readdirSync(dirname(app.store)).sort()).toEqual(['.gitignore', 'lens.db']);
  });
});

describe('the writer', () => {
  it('is started again each time that it dies, and every span is stored or counted', async () => {
    const app = project();
    const running = startSteady(app);
    for (const word of ['one', 'two', 'three']) {
      await running.flush(word);
      await new Promise((resolve) => setTimeout(resolve, 120));
      process.kill(childrenOf(running.pid)[0], 'SIGKILL');
    }
    const { made, stderr } = await running.end();
    const { spans, dropped } = await app.json('status');
    expect(stderr).toMatch(/^event-lens: The writer stopped: it was ended by SIGKILL.*\n$/);
    expect(spans + dropped).toBe(made);
  });

  it('tells a new writer of the subscriptions', async () => {
    const app = project();
    const running = app.startApp(`const lens = createLens({ onError() {} });
      const bus = lens.wrap(new EventEmitter());
      lens.subscribe({}, (span) => console.log(span.name));
      bus.emit('first');
      await new Promise((resolve) => process.stdin.once('data', resolve));
      setInterval(() => bus.emit('later'), 50);`);
    await running.until('first');
    process.kill(childrenOf(running.child.pid)[0], 'SIGKILL');
    running.child.stdin.write('go');
    expect(await running.until('later')).toContain('later');
  });

  it('keeps trying a store that cannot be opened, and then stores what has waited', async () => {
    const app = project();
    const blocker = app.write('.event-lens', '');
    const running = startSteady(app);
    await running.flush('blocked');
    rmSync(blocker);
    await expect.poll(() => existsSync(app.store), { timeout: 20_000 }).toBe(true);
    const { made, stderr } = await running.end();
    expect(stderr).toMatch(/^event-lens: Nothing is recorded: .*\n$/);
    expect(await app.json('status')).toMatchObject({ spans: made, dropped: 0 });
  });

  it('counts what could not wait for the store', async () => {
    const app = project();
    app.write('.event-lens', '');
    await app.run(`const lens = createLens();
      const bus = lens.wrap(new EventEmitter());
      for (let n = 1; n <= 20_000; n++) { bus.emit('a', 'x'.repeat(1000)); if (n % 5000 === 0) await lens.flush(); }
      (await import('node:fs')).rmSync('.event-lens');`);
    const { spans, dropped } = await app.json('status');
    expect([spans + dropped, spans > 0, dropped > 0]).toEqual([20_000, true, true]);
  });

  it('holds no payload of a listener that never settles', async () => {
    const app = project();
    const { stderr } = await app.run(`const lens = createLens({ maxStoreMb: 20 });
      const bus = lens.wrap(new EventEmitter()).on('saved', () => new Promise(() => {}));
      const doc = ['€', ...Array(7).fill('x'.repeat(1900))];
      for (let n = 1; n <= 22_000; n++) { bus.emit('saved', doc); if (n % 2000 === 0) await lens.flush(); }
      await lens.close();`);
    expect([stderr, (await app.json('status')).dropped]).toEqual(['', 0]);
  }, 120_000);

  it('is one thread and one process for all the lenses of a hot reload, and ends with the last', async () => {
    const app = project();
    const running = app.startApp(`const lenses = [];
      for (let n = 0; n < 14; n++) { lenses.push(createLens()); lenses[n].wrap(new EventEmitter()).emit('a'); await lenses[n].flush(); }
      console.log('threads', process.report.getReport().workers.length);
      await new Promise((resolve) => process.stdin.once('data', resolve));
      for (const lens of lenses) await lens.close();
      console.log('closed');
      await wait(60_000);`);
    expect(await running.until('threads')).toBe('threads 1\n');
    expect(childrenOf(running.child.pid)).toHaveLength(1);
    running.child.stdin.write('go');
    await running.until('closed');
    expect(childrenOf(running.child.pid)).toEqual([]);
    expect((await app.json('status')).spans).toBe(14);
  });

  it("leaves no process behind when the lens of an app's worker thread ends with it", async () => {
    const app = project();
    const file = app.write(
      'worker.mjs',
      `${PRELUDE} const bus = createLens().wrap(new EventEmitter()); bus.emit('a'); process.on('exit', () => bus.emit('b'));`,
    );
    const running = app.startApp(`import { Worker } from 'node:worker_threads';
      new Worker(${JSON.stringify(file)}).on('exit', () => console.log('ended')); await wait(60_000);`);
    await running.until('ended');
    expect([childrenOf(running.child.pid), (await app.json('status')).spans]).toEqual([[], 2]);
  });

  it('runs in a thread where the executable is not Node itself', async () => {
    const app = project();
    const command = join(app.folder, 'packaged-app');
    try {
      linkSync(process.execPath, command);
    } catch {
      cpSync(process.execPath, command);
    }
    // Some builds of Node load libraries from beside the executable.
    const env = { LD_LIBRARY_PATH: join(process.execPath, '../../lib') };
    const running = startSteady(app, '{}', { command, env });
    await running.flush('ready');
    expect(childrenOf(running.pid)).toEqual([]);
    const { made, stderr } = await running.end();
    expect([stderr, (await app.json('status')).spans]).toEqual(['', made]);
  });
});

describe('on a signal', () => {
  const source = (lens, rest = '') => `${PRELUDE} import { writeSync } from 'node:fs';
    const bus = ${lens};
    ${rest}
    let made = 0;
    setInterval(() => { for (let n = 0; n < 10; n++) bus.emit('e', made++); writeSync(1, made + '\\n'); }, 5);`;
  const OWN = 'createLens({ closeOnSignal: true }).wrap(new EventEmitter())';
  const UNDER_RUN = "new EventEmitter().on('never', () => {})";

  async function stop(app, args, signal, isGroup = false) {
    const running = app.start(args, { detached: isGroup });
    await running.until('\n500\n');
    process.kill(isGroup ? -running.child.pid : running.child.pid, signal);
    const result = await running.done;
    const made = Number(result.stdout.match(/^\d+$/gm).at(-1));
    expect(await app.json('status')).toMatchObject({ spans: made, dropped: 0 });
    return result;
  }

  it.each(['SIGTERM', 'SIGINT'])('closeOnSignal stores everything, and %s then ends the app', async (signal) => {
    const app = project();
    expect(await stop(app, [app.write('app.mjs', source(OWN))], signal, true)).toMatchObject({ signal, stderr: '' });
  });

  it.each([
    ['exits later', 'setTimeout(() => process.exit(4), 200)', { code: 4 }],
    [
      'sends the signal again later',
      "setTimeout(() => { process.kill(process.pid, 'SIGTERM'); process.exit(9); }, 200)",
      { signal: 'SIGTERM' },
    ],
    [
      'acts only if it is alone',
      "process.listenerCount('SIGTERM') === 0 && process.kill(process.pid, 'SIGTERM')",
      { signal: 'SIGTERM' },
    ],
  ])("closeOnSignal leaves the end to the app's own listener, which %s", async (_, body, ending) => {
    const app = project();
    const file = app.write('app.mjs', source(OWN, `process.prependOnceListener('SIGTERM', () => ${body});`));
    expect(await stop(app, [file], 'SIGTERM')).toMatchObject(ending);
  });

  it.each([
    ['SIGTERM', false, (file) => ['node', file]],
    ['SIGINT', true, (file) => ['node', file]],
    ['SIGTERM', true, (file) => ['sh', '-c', `node ${file}; true`]],
  ])('run loses nothing on %s (to the group: %s)', async (signal, isGroup, commandOf) => {
    const app = project();
    const command = commandOf(app.write('app.mjs', source(UNDER_RUN)));
    const result = await stop(app, [COMMAND, 'run', '--', ...command], signal, isGroup);
    expect([result.signal, result.stderr.includes('killed')]).toEqual([signal, false]);
  });

  it('closeOnSignal stores a backlog through a second Ctrl-C', async () => {
    const app = project();
    const running = app.startApp(
      `const bus = ${OWN}; for (let n = 0; n < 8000; n++) bus.emit('a', n); console.log('ready'); await wait(60_000);`,
    );
    await running.until('ready');
    for (const afterMs of [0, 30]) setTimeout(() => running.child.kill('SIGINT'), afterMs);
    const { signal, stderr } = await running.done;
    const { spans, dropped } = await app.json('status');
    expect([signal, spans + dropped], stderr).toEqual(['SIGINT', 8000]);
  });

  it('closeOnSignal does not let a script that never yields outlive the signal', async () => {
    const running = project().startApp(
      `${OWN}.emit('a'); console.log('ready'); for (const end = Date.now() + 1000; Date.now() < end; );`,
    );
    await running.until('ready');
    running.child.kill('SIGTERM');
    expect((await running.done).signal).toBe('SIGTERM');
  });

  it("run lets an app's own shutdown take its time", async () => {
    const app = project();
    const file = app.write(
      'app.mjs',
      source(UNDER_RUN, "process.once('SIGTERM', () => setTimeout(() => process.exit(4), 4000));"),
    );
    expect(await stop(app, [COMMAND, 'run', '--', 'node', file], 'SIGTERM', true)).toMatchObject({ code: 4 });
  });

  it('run still ends an app whose event loop is blocked', async () => {
    const app = project();
    const file = app.write(
      'app.mjs',
      `${PRELUDE} new EventEmitter().on('a', () => { console.log('stuck'); for (;;); }).emit('a');`,
    );
    const running = app.start([COMMAND, 'run', '--', 'node', file], { detached: true });
    await running.until('stuck');
    process.kill(-running.child.pid, 'SIGINT');
    expect(await running.done).toMatchObject({ signal: 'SIGINT', stderr: expect.stringContaining('killed') });
  });
});
