import { validateHeaderValue } from 'node:http';
import { describe, expect, it, vi } from 'vitest';
import { stopwatch } from '../../src/timing.ts';

function manual(options) {
  let ms = 5000;
  return { watch: stopwatch('import', { clock: () => ms, ...options }), pass: (more) => (ms += more) };
}

describe('checkpoints', () => {
  it('tell the time since the last and since the start, and no query count without a lens', () => {
    const { watch, pass } = manual();
    pass(10);
    watch.checkpoint('read');
    pass(150);
    const data = { rows: 3, password: 'hunter2' };
    const checkpoint = watch.checkpoint('parsed', data);
    data.rows++;
    expect(checkpoint).toEqual({
      name: 'parsed',
      sinceLastMs: 150,
      sinceStartMs: 160,
      queries: null,
      queryMs: null,
      slow: true,
      data: { rows: 3, password: '[REDACTED]' },
    });
    expect(JSON.parse(JSON.stringify(watch)).checkpoints).toMatchObject([{ name: 'read', slow: false }, checkpoint]);
  });

  it('tell how the heap grew, on request', () => {
    expect(manual({ memory: true }).watch.checkpoint('a').memoryBytes).toBeTypeOf('number');
  });

  it('reach the sink as they happen', () => {
    const lines = [];
    const { watch, pass } = manual({ sink: (...line) => lines.push(line) });
    pass(12);
    watch.checkpoint('read\x1b[2J', { token: 'abc' });
    expect(lines).toEqual([['import: read\\u001b[2J +12ms, at 12ms {"token":"[REDACTED]"}']]);
  });

  it('are bounded, as tasks are, and the loss is told', () => {
    const { watch } = manual();
    for (let index = 0; index < 1005; index++) watch.checkpoint(`row ${index}`);
    for (let index = 0; index < 10_002; index++) watch.measure(`task ${index}`, () => {});
    const { checkpoints, tasks, dropped } = watch.toJSON();
    expect([checkpoints.length, checkpoints[0].name, tasks.length, dropped]).toEqual([1000, 'row 5', 10_000, 7]);
    expect(watch.toTable()).toContain('7 of the oldest checkpoints and tasks were not kept');
    expect(watch.toServerTiming()).toMatch(/^.{1900,2030}$/);
    expect(watch.toServerTiming()).toMatch(/cut;desc="more did not fit"$/);
  });
});

describe('tasks', () => {
  it('leave paused time out, add up over runs, and sum by group', () => {
    const { watch, pass } = manual();
    watch.start('read', { group: 'io' });
    pass(10);
    watch.pause('read');
    watch.start('write', { group: 'io' });
    pass(1000);
    expect([watch.state('read'), watch.state('write'), watch.running()]).toEqual(['paused', 'running', ['write']]);
    watch.resume('read');
    pass(5);
    expect(watch.stop('read')).toBe(15);
    watch.measure('read', () => pass(5));
    expect(watch.stop()).toBe(1020);
    pass(99);
    expect([watch.state(), watch.elapsed('write', 's'), watch.elapsed()]).toEqual(['stopped', 1.01, 1020]);
    expect(watch.toJSON()).toMatchObject({
      tasks: [
        { name: 'read', group: 'io', durationMs: 20, runs: 2, slow: false },
        { name: 'write', state: 'stopped', slow: true },
      ],
      groups: [{ name: 'io', durationMs: 1030 }],
    });
  });

  it('are measured until they settle, overlapping or failing, with the outcome untouched', async () => {
    const { watch, pass } = manual();
    let finish;
    const promise = new Promise((resolve) => (finish = resolve));
    expect(watch.measure('load', () => promise)).toBe(promise);
    const failing = watch.measure('load', () => promise.then(() => Promise.reject('no')));
    pass(30);
    expect(watch.running()).toEqual(['load']);
    finish();
    await expect(failing).rejects.toBe('no');
    expect(() => watch.measure('parse', () => JSON.parse('{'))).toThrow(SyntaxError);
    expect([watch.elapsed('load'), watch.running()]).toEqual([60, []]);
  });

  it('are forgotten by a reset, even one that is still being measured', async () => {
    const { watch, pass } = manual();
    const pending = watch.measure('late', async () => await null);
    watch.checkpoint('a');
    pass(10);
    watch.stop();
    watch.reset();
    await pending;
    expect(watch.toJSON()).toMatchObject({ state: 'running', durationMs: 0, checkpoints: [], tasks: [] });
  });
});

describe('onExceeds', () => {
  it('fires once, for blocking code too, not for paused time, and anew after a reset', () => {
    const { watch, pass } = manual();
    const [task, whole] = [vi.fn(), vi.fn()];
    watch.onExceeds('1m', task, 'read');
    watch.onExceeds('2m', whole);
    watch.start('read');
    watch.pause('read');
    pass(130_000);
    watch.resume('read');
    expect([task.mock.calls, whole.mock.calls]).toEqual([
      [],
      [[{ name: 'import', limitMs: 120_000, elapsedMs: 130_000 }]],
    ]);
    pass(60_001);
    watch.stop('read');
    watch.checkpoint('done');
    expect(task.mock.calls).toEqual([[{ name: 'read', limitMs: 60_000, elapsedMs: 60_001 }]]);
    watch.reset();
    watch.measure('read', () => pass(70_000));
    expect([task.mock.calls.length, whole.mock.calls.length]).toEqual([2, 1]);
  });

  it('fires while a task still runs', async () => {
    const { watch, pass } = manual();
    const fired = new Promise((resolve) => watch.onExceeds(5, resolve, 'hang'));
    watch.measure('hang', () => new Promise(() => {}));
    pass(6);
    expect(await fired).toEqual({ name: 'hang', limitMs: 5, elapsedMs: 6 });
  });
});

describe('rendering', () => {
  it('highlights slow steps in a table, a page and nowhere else', () => {
    const { watch, pass } = manual({ slowMs: '1s' });
    watch.measure('read', () => pass(500), { group: 'io' });
    watch.checkpoint('loaded');
    pass(1500);
    watch.checkpoint('all saved', { rows: 2 });
    watch.stop();
    expect(watch.toTable().split('\n')).toEqual([
      'import: 2s',
      '',
      ' TIME  SHARE     AT  CHECKPOINT',
      '500ms    25%  500ms  loaded',
      ' 1.5s    75%     2s  all saved  ▲ slow  {"rows":2}',
      '',
      ' TIME  SHARE  RUNS    STATE  TASK',
      '500ms    25%                 io',
      '500ms    25%     1  stopped  └ read',
    ]);
    expect(watch.toTable({ color: true })).toContain('\x1b[33m 1.5s');
    expect(watch.toHTML().match(/<tr class="slow">.*?<b>/g)).toEqual([
      '<tr class="slow"><th scope="row">all saved <b>',
    ]);
    expect(watch.toServerTiming()).toBe(
      'total;dur=2000.0, loaded;dur=500.0, all-saved;dur=1500.0;desc="all saved", read;dur=500.0',
    );
  });

  it('keeps text as text, and secrets out', () => {
    const text = '<img src=x>\x1b[2J\r\nA: "b", c;日本\ud800 password=hunter2';
    const watch = stopwatch(text);
    watch.checkpoint(text, text);
    watch.start(text, { group: text });
    const [table, html, header] = [watch.toTable(), watch.toHTML(), watch.toServerTiming()];
    for (const shown of [table, html, header, JSON.stringify(watch)])
      for (const unwanted of ['hunter2', '\x1b', '\r']) expect(shown).not.toContain(unwanted);
    expect(html).not.toContain('<img');
    validateHeaderValue('Server-Timing', header);
    expect(header.split(',').map((metric) => /^ ?[\w.-]+;dur=[\d.]+(?:;desc="[^"]*")?$/.test(metric))).toEqual([
      true,
      true,
      true,
    ]);
  });
});

it('names what is wrong with its input', () => {
  const { watch } = manual();
  watch.start('parse');
  watch.measure('done', () => {});
  watch.measure('busy', () => new Promise(() => {}));
  const cases = [
    [() => watch.stop('parze'), 'stopwatch.stop: the task "parze" was never started; did you mean "parse"?'],
    [() => watch.state('upload'), 'the task "upload" was never started; start it first'],
    [() => watch.stop('done'), 'the task "done" is stopped; start it first'],
    [() => watch.start('parse'), 'the task "parse" is running; stop it first'],
    [() => watch.resume('parse'), 'the task "parse" is running; expected a paused one'],
    [() => watch.pause('busy'), 'the task "busy" is run by measure()'],
    [() => watch.checkpoint(3), 'name is 3; expected a name'],
    [() => watch.measure('a'), 'fn is undefined; expected a function'],
    [() => watch.onExceeds('soon', () => {}), 'limit is "soon"; expected milliseconds'],
    [() => stopwatch('a', { memroy: true }), 'unknown option "memroy"; did you mean "memory"?'],
    [() => [watch.stop(), watch.checkpoint('late')], '"import" is stopped; reset() runs it again'],
  ];
  for (const [call, message] of cases) expect(call).toThrow(message);
});

it('does nothing when disabled, but run what it is to measure', () => {
  const never = vi.fn();
  const watch = stopwatch('off', { enabled: false, sink: never, clock: never });
  watch.onExceeds(0, never);
  expect([watch.checkpoint('a'), watch.measure('b', () => 7), watch.stop('unknown')]).toEqual([undefined, 7, 0]);
  expect([watch.state(), watch.toTable(), watch.toJSON().durationMs]).toEqual(['disabled', '', null]);
  expect(never).not.toHaveBeenCalled();
});

it('names the call that was given a wrong unit', () => {
  expect(() => stopwatch().elapsed(undefined, 'seconds')).toThrow(/^stopwatch\.elapsed: unit is "seconds"/);
});
