import { EventEmitter } from 'node:events';
import { describe, expect, it } from 'vitest';
import { bench, convertDuration, formatDuration, stopwatch, timed } from '../../src/timing.ts';
import { project } from '../support/project.js';
import { named, recording } from '../support/recording.js';

describe('reset(task)', () => {
  function twoTasks() {
    let ms = 0;
    const watch = stopwatch('import', { clock: () => ms });
    watch.start('a');
    watch.start('b');
    ms += 10;
    watch.checkpoint('read');
    return { watch, pass: (more) => (ms += more) };
  }

  it('sets that task to zero and keeps the rest', () => {
    const { watch, pass } = twoTasks();
    watch.reset('a');
    pass(5);
    expect([watch.elapsed('a'), watch.elapsed('b'), watch.elapsed()]).toEqual([0, 15, 15]);
    expect(watch.toJSON()).toMatchObject({ tasks: [{ name: 'b' }], checkpoints: [{ name: 'read' }] });
  });

  it('applies anew the limits of that task only', () => {
    const { watch, pass } = twoTasks();
    const passed = [];
    for (const task of ['a', 'b']) watch.onExceeds(5, ({ name }) => passed.push(name), task);
    watch.reset('a');
    watch.start('a');
    pass(10);
    watch.stop();
    expect(passed).toEqual(['a', 'b', 'a']);
  });

  it('lets code go on that starts its tasks again, also on a stopped stopwatch', () => {
    const { watch, pass } = twoTasks();
    watch.reset('a');
    watch.start('b');
    watch.stop();
    pass(100);
    watch.reset('a');
    watch.start('a');
    pass(5);
    expect([watch.stop('a'), watch.elapsed()]).toEqual([5, 15]);
  });
});

it('timed.clear(name) forgets only the calls with that name, and history takes the function', () => {
  timed.clear();
  const [one, two] = ['one', 'two'].map((name) => timed(named(name)));
  one();
  two();
  expect(timed.history(two)).toMatchObject([{ name: 'two' }]);
  timed.clear('two');
  expect(timed.history()).toMatchObject([{ name: 'one' }]);
});

it.each([
  ['stopwatch.reset ignores an unknown task', () => stopwatch().reset('a')],
  ['stopwatch.reset ignores task', () => stopwatch().reset({ keep: true })],
  ['stopwatch.stop ignores argument 2', () => stopwatch().stop(undefined, 's')],
  ['stopwatch.toHTML ignores argument 1', () => stopwatch().toHTML({ color: true })],
  ['stopwatch ignores the result of clock', () => stopwatch('import', { clock() {} })],
  ['convertDuration ignores argument 3', () => convertDuration(1.5, 's', 'ms')],
  ['formatDuration ignores argument 2', () => formatDuration(1.5, 's')],
  ['timed.history ignores name', () => timed.history(5)],
  [
    'bench ignores the result of check',
    () => bench(() => 'a', { timeMs: 1, sink: false, expect: { check: (text) => text.match(/b/) } }),
  ],
])('warns once through the lens: %s', async (heading, call) => {
  const { warnings } = recording();
  await call();
  await call();
  expect(warnings.map((warning) => warning.split(': ')[0])).toEqual([heading]);
});

it('does not warn of what a callback is given', () => {
  const { warnings } = recording();
  const watch = stopwatch();
  watch.checkpoint('read');
  timed(() => {})();
  new EventEmitter().on('SIGHUP', watch.reset.bind(watch)).on('SIGHUP', timed.clear).emit('SIGHUP', 'SIGHUP', 1);
  expect([JSON.parse(JSON.stringify({ watch })).watch.checkpoints, timed.history()]).toEqual([[], []]);
  expect([1000].map(formatDuration)).toEqual(['1s']);
  expect([warnings, timed.clear.length]).toEqual([[], 0]);
});

it('warns on stderr where there is no lens', async () => {
  const { stderr, code } = await project().run("(await import('event-lens/timing')).formatDuration(1, 's');");
  expect([stderr, code]).toEqual(['event-lens: formatDuration ignores argument 2: it takes at most 1\n', 0]);
});
