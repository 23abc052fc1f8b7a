import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { COMMAND, PRELUDE, project } from '../support/project.js';

const ODD = 'a<b>&"c",\n::error::x%';

describe('on a recorded run', () => {
  const cleanUps = [];
  const app = project((cleanUp) => cleanUps.push(cleanUp));
  afterAll(() => cleanUps.map((cleanUp) => cleanUp()));
  const gate = (args = '') => app.cli(`assert-performance ${args}`.trim());
  beforeAll(async () => {
    app.write('loose.json', '{ "sla": { "order.*": "1h" } }');
    app.write('muted.json', '{ "mute": { "storm": "row" } }');
    await app.run(`
      const lens = createLens({ sla: { sendEmail: 200, save: '1h' }, sampleRate: 0, slowMs: '1h' });
      const bus = lens.wrap(new EventEmitter());
      bus.on('order.placed', async function sendEmail(n) { if (n === 7) await wait(300); });
      bus.on('order.placed', function save() {});
      bus.on(${JSON.stringify(ODD)}, function fails() { throw new Error('boom'); });
      for (let n = 0; n < 100; n++) lens.trace('checkout', () => bus.emit('order.placed', n), { correlationId: 'req-' + n });
      lens.trace('import', () => { for (let n = 0; n < 60; n++) bus.emit('row'); });
      try { bus.emit(${JSON.stringify(ODD)}); } catch {}
      await lens.settled();`);
  });

  it('fails on one run over the budget that the app recorded, with a trace to open', async () => {
    const { code, stdout } = await gate();
    expect(code).toBe(1);
    expect(stdout).toMatch(
      /✖ sendEmail on order.placed: slowest .*, budget 200ms, 1 of 100 runs over\n {2}npx event-lens trace req-7\n/,
    );
    const { passed, breaches } = await app.json('assert-performance');
    const { spans } = await app.json(['trace', breaches[0].correlationId]);
    expect([passed, breaches]).toMatchObject([
      false,
      [{ name: 'sendEmail', budgetMs: 200, actualMs: spans[2].durationMs }],
    ]);
  });

  it.each([
    ['--percentile 95', 0],
    ['--percentile 100', 1],
    ['--budget sendEmail=1h', 0],
    ['--budget order.*=250ms', 1],
    ['--budget order.*=250ms --budget send*mail=1h', 0],
    ['--budget import=1us', 1],
    ['--config loose.json', 0],
    ['--config loose.json --budget sendEmail=250', 1],
    ['--budget save=1h --fail-on schema-drift,slow', 0],
    ['--budget save=1h --fail-on storm', 1],
    ['--budget save=1h --fail-on storm --config muted.json', 0],
    ['--budget save=1h --fail-on error', 1],
    ['--budget nothing=1s', 2],
    ['--budget nothing=1s --allow-empty', 0],
    ['--budget nothing=1s --fail-on error --allow-empty', 1],
    ['--budget save=1h,sendEmail=1ms', 1],
    ['--baseline v1', 2],
    ['--service other', 2],
    ['--budget save', 2],
    ['--budget save=fast', 2],
    ['--percentile 0.95', 2],
    ['--fail-on strom', 2],
    ['--format yaml', 2],
  ])('%s exits with %d', async (args, code) => {
    expect((await gate(args)).code).toBe(code);
  });

  it('names a budget that matches nothing, also when the rest pass', async () => {
    expect(await gate('--budget save=1h --budget sendMail=1s')).toMatchObject({
      code: 0,
      stderr: expect.stringContaining('sendMail matches no'),
    });
  });

  it('judges runs that were sampled out too', async () => {
    const { breaches } = await app.json('assert-performance --budget row=1 --budget checkout=0 --budget save=0');
    expect(breaches.map(({ name, runs }) => [name, runs]).sort()).toEqual([
      ['checkout', 100],
      ['save', 100],
    ]);
  });

  it('writes JUnit and GitHub annotations in which names stay text', async () => {
    const [junit, github] = await Promise.all(
      ['junit', 'github'].map((format) => gate(`--fail-on error --format ${format}`)),
    );
    expect(junit.stdout).toMatch(/<testsuite name="event-lens" tests="3" failures="2" errors="0"/);
    expect(junit.stdout).toContain('name="fails on a&#60;b&#62;&#38;&#34;c&#34;,\\n::error::x%"');
    expect(github.stdout.trim().split('\n')).toEqual([
      expect.stringMatching(
        /^::error file=app1.mjs,line=\d+,title=sla%3A sendEmail on order.placed::.*%0Anpx event-lens trace req-7$/,
      ),
      expect.stringMatching(/^::error title=[^:,]*::.*x%25 failed/),
      expect.stringMatching(/^Failed/),
    ]);
  });

  it('keeps its verdict when the pipe is closed', async () => {
    const { child, done } = app.start([COMMAND, 'assert-performance']);
    child.stdout.destroy();
    expect((await done).code).toBe(1);
  });
});

it('does not pass with no store or no budgets, unless that is allowed', async () => {
  const app = project();
  const codes = async () => [
    (await app.cli('assert-performance')).code,
    (await app.cli('assert-performance --allow-empty')).code,
  ];
  expect(await codes()).toEqual([2, 0]);
  expect((await app.cli('assert-performance --fail-on error --format junit')).stdout).toContain('errors="1"');
  await app.run("createLens().wrap(new EventEmitter()).on('a', function heard() {}).emit('a');");
  expect(await codes()).toEqual([2, 0]);
  expect(await app.json('assert-performance')).toMatchObject({
    passed: false,
    empty: expect.stringContaining('no budgets'),
  });
});

it('fails on a listener that never finished', async () => {
  const app = project();
  await app.run(
    "createLens().wrap(new EventEmitter()).on('a', function hangs() { return new Promise(() => {}); }).emit('a'); await wait(50);",
  );
  expect((await app.json('assert-performance --budget hangs=10')).breaches).toMatchObject([
    { unfinished: 1, correlationId: expect.any(String) },
  ]);
});

it('holds each service to its own recorded budgets', async () => {
  const app = project();
  const run = (service, ms) =>
    app.run(`await createLens({ service: '${service}', sla: { job: '${ms}' } }).trace('job', () => wait(20));`);
  await Promise.all([run('strict', '1ms'), run('easy', '1h')]);
  expect(await app.json('assert-performance')).toMatchObject({
    breaches: [{ budgetMs: 1, runs: 1 }],
    met: [{ runs: 1 }],
  });
});

it('counts every run that hung, in a percentile and in health too', async () => {
  const app = project();
  await app.run(`const bus = createLens({ sla: { f: 20 } }).wrap(new EventEmitter()).on('a', function f(n) { return n && new Promise(() => {}); });
    for (let n = 0; n < 10; n++) bus.emit('a', n);
    await wait(60);`);
  expect((await app.json('assert-performance --percentile 50')).breaches).toMatchObject([
    { runs: 10, runsOver: 9, unfinished: 9 },
  ]);
  expect((await app.json('health')).listeners[0].reasons[0]).toMatch(/9 of 10 never finished/);
});

it('forgets a budget that the app no longer has, passes an accepted drift, and vouches for no regression without a baseline', async () => {
  const app = project();
  const run = (sla, payload) =>
    app.start([
      app.write(
        'main.mjs',
        `${PRELUDE} createLens({ sla: ${sla} }).wrap(new EventEmitter()).on('auth:login', function send() { return wait(20); }).emit('auth:login', ${payload});`,
      ),
    ]).done;
  await run("{ send: '1h' }", '1');
  await run("{ 'auth:login': 5 }", '"text"');
  expect((await app.json('assert-performance')).breaches).toMatchObject([
    { name: 'send', event: 'auth:login', budgetMs: 5 },
  ]);
  const drift = 'assert-performance --budget send=1h --fail-on schema-drift,regression';
  expect((await app.json(drift)).failures).toHaveLength(1);
  await app.cli('schema --accept');
  expect(await app.json(drift)).toMatchObject({ passed: true, unchecked: ['regression'] });
});
