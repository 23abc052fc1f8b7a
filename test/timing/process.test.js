import { expect, it } from 'vitest';
import { project } from '../support/project.js';

const TIMING = "import { bench, stopwatch, timed } from 'event-lens/timing';";
const REQUIRE = "import { createRequire } from 'node:module'; const require = createRequire(import.meta.url);";
const LISTENER = `
  const select = new (require('better-sqlite3'))(':memory:').prepare('select 1');
  const price = timed(function price(count) { return count * 2; });
  bus.on('placed', function pack() {
    let ms = 0;
    const watch = stopwatch('packing', { clock: () => ms });
    watch.measure('read', () => [select.get(), select.get()], { group: 'io\\x1b' });
    price(4);
    ms += 250;
    watch.checkpoint('packed', { boxes: 2 });
  });
  bus.emit('placed');`;

it.each([
  ['an ESM lens and CommonJS timing', "const { stopwatch, timed } = require('event-lens/timing');", 'createLens'],
  ['a CommonJS lens and ESM timing', TIMING, "require('event-lens').createLens"],
])('shows in the waterfall with %s', async (_, timing, create) => {
  const app = project();
  const { stderr } = await app.run(`${REQUIRE}${timing} const bus = ${create}().wrap(new EventEmitter()); ${LISTENER}`);
  const { stdout } = await app.cli('trace last --payloads');
  expect(stderr).toBe('');
  expect(stdout).toMatch(/checkpoint: packed \+250ms, at 250ms, 2 queries in \S+, slow \{ boxes: 2 \}/);
  expect(stdout).toMatch(/read in io\\u001b.*price.*called at app1\.mjs:\d+.*arguments \[4\].*returned 8/s);
});

it.each([
  ['app.mjs', `${REQUIRE}${TIMING}`],
  ['app.cjs', "const { stopwatch, timed } = require('event-lens/timing');"],
])('shows in the waterfall of %s under event-lens run', async (file, head) => {
  const app = project();
  app.write(file, `${head} const bus = new (require('node:events'))(); ${LISTENER}`);
  await app.cli(['run', '--quiet', '--', process.execPath, file]);
  expect((await app.cli('trace last')).stdout).toMatch(/checkpoint: packed .*2 queries.*read.*price/s);
});

it.each([
  ['with no lens', '(fn) => fn()'],
  ['in a trace', "(fn) => createLens({ store: 'memory' }).trace('t', fn)"],
])('keeps an unhandled rejection unhandled, and a handled one handled, %s', async (_, around) => {
  const { stdout } = await project().run(`${TIMING}
    process.on('unhandledRejection', (reason) => console.log(reason));
    const fail = async (reason) => { await wait(1); throw reason; };
    (${around})(() => {
      timed(fail)('timed');
      stopwatch().measure('task', () => fail('measured'));
      const caught = fail('caught');
      caught.catch(() => {});
      timed(() => caught)();
      stopwatch().measure('task', () => caught);
    });`);
  expect(stdout.trim().split('\n').sort()).toEqual(['measured', 'timed']);
});

it('lets the process end before a limit, and survives callbacks that fail', async () => {
  const { stdout, stderr, code } = await project().run(`${TIMING}
    let ms = 0;
    const watch = stopwatch('job', { clock: () => ms++, sink() { throw new Error('password=hunter2'); } });
    watch.onExceeds('30d', () => console.log('never'));
    watch.onExceeds(0, async () => { throw new Error('late'); });
    watch.checkpoint('a');
    watch.checkpoint('b');
    console.log(watch.toJSON().checkpoints.length);`);
  expect([stdout, code]).toEqual(['2\n', 0]);
  expect(stderr.trim().split('\n')).toEqual([
    'event-lens: The sink of "job" failed: password=[REDACTED]',
    'event-lens: The onExceeds callback of "job" failed: late',
  ]);
});

it('only runs the functions with EVENT_LENS_ENABLED=false', async () => {
  const source = `${TIMING}
    const watch = stopwatch('job', { enabled: true, sink: console.log });
    watch.checkpoint('a');
    console.log(timed(Math.max) === Math.max, watch.measure('a', () => 7), watch.state());`;
  expect((await project().run(source, { env: { EVENT_LENS_ENABLED: 'false' } })).stdout).toBe('true 7 disabled\n');
});

it('loads no benchmark, store or configuration code until it is needed, and then needs no ESM', async () => {
  const app = project();
  const file = app.write(
    'app.cjs',
    `const { bench } = require('event-lens/timing');
    const loaded = () => Object.keys(require.cache).slice(1).map((file) => require('node:fs').readFileSync(file, 'utf8'));
    const has = (...words) => words.map((word) => loaded().some((text) => text.includes(word)));
    console.log(...has('warmupIterations', 'SqliteStore', 'ZodError'));
    bench({ sum: () => 1 + 2 }, { expect: { result: 4 }, timeMs: 1 }).finally(() => console.log(...has('subtractTimerOverhead', 'SqliteStore')));`,
  );
  const { stdout, stderr, code } = await app.start(['--no-experimental-require-module', file]).done;
  expect(stdout).toMatch(/^false false false\n.*failed {2}sum {2}✖ {2}returned 3; expected 4\ntrue false\n$/s);
  expect([code, stderr.includes('bench: sum returned 3')]).toEqual([1, true]);
});
