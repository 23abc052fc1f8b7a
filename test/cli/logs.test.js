import { expect, it } from 'vitest';
import { served } from '../support/dashboard.js';
import { project } from '../support/project.js';
import { bytesOfStore } from '../support/store.js';

const APP = (options = '') => `
  const lens = createLens({ ${options} });
  const bus = lens.wrap(new EventEmitter());
  lens.log('debug', 'starting \\x1b[31m');
  bus.on('refund', function refund() {
    lens.log('warn', 'Card declined', { order: 'Zoë-7', password: 'hunter2hunter2' });
    lens.audit('order.refunded', { id: 42 }, { cents: 100 });
  });
  bus.emit('refund');`;

it('finds log lines and audit entries, with or without a trace', async () => {
  const app = project();
  await app.run(APP());
  const messages = async (flags) => (await app.json(`logs ${flags}`.trim())).map(({ message }) => message.slice(0, 8));
  const [audit, , loose] = await app.json('logs');
  expect(audit).toMatchObject({
    type: 'audit',
    actor: '42',
    fields: { cents: 100 },
    traceId: (await app.json('traces'))[0].traceId,
  });
  expect(loose.traceId).toBe(null);
  expect(
    await Promise.all(
      [
        '--level warn',
        '--search zoë-7',
        '--search DECLINED',
        '--actor 42',
        '--type log',
        '--trace last',
        '--until 1h',
      ].map(messages),
    ),
  ).toEqual([
    ['Card dec'],
    ['Card dec'],
    ['Card dec'],
    ['order.re'],
    ['Card dec', 'starting'],
    ['order.re', 'Card dec'],
    [],
  ]);
  expect((await app.cli('logs')).stdout).not.toContain('\x1b');
  expect((await app.cli('trace last')).stdout).toContain('audit: order.refunded by 42');
  expect(bytesOfStore(app.store).includes('hunter2')).toBe(false);
});

it('keeps an audit entry, and its trace, whatever the sample rate', async () => {
  const app = project();
  await app.run(APP('sampleRate: 0'));
  expect(await app.json('traces')).toHaveLength(1);
  expect(await app.json('logs --type audit')).toMatchObject([{ message: 'order.refunded' }]);
});

it('pages through them on the dashboard, each once', async () => {
  const { ask } = await served([
    "const lens = createLens(); for (let i = 0; i < 450; i++) lens.log('info', 'line', { i });",
  ]);
  const seen = [];
  for (let path = 'logs?limit=200'; path; ) {
    const { data, headers } = await ask(path);
    seen.push(...data.map(({ fields }) => fields.i));
    path = /<\.\/(.*)>/.exec(headers.link)?.[1];
  }
  expect(seen).toEqual(Array.from({ length: 450 }, (_, index) => 449 - index));
  expect(await ask('logs?level=loud')).toMatchObject({ status: 400, data: { parameter: 'level' } });
});

it('gives a subscriber the spans and anomalies it asks for, and records nothing of what it does', async () => {
  const app = project();
  const { stdout, stderr } = await app.run(`
    const lens = createLens({ sla: { slow: 1 } });
    const bus = lens.wrap(new EventEmitter());
    const heard = [];
    const stop = lens.subscribe({ kind: 'dispatch' }, (span) => { heard.push(span.name + JSON.stringify(span.payload)); bus.emit('echo'); });
    lens.subscribe({ anomaly: true }, (span) => heard.push(span.name + ' ' + span.anomalies[0].type));
    lens.subscribe('slow', () => { throw new Error('a bad subscriber'); });
    bus.on('go', async function slow() { await wait(20); });
    bus.emit('go', { token: 'abc' });
    await wait(40);
    await lens.flush();
    stop();
    bus.emit('later', 1);
    await lens.flush();
    console.log(heard.sort().join());`);
  expect(stdout).toBe('go{"token":"[REDACTED]"},slow sla-breach\n');
  expect(stderr).toContain('a bad subscriber');
  expect((await app.json('traces')).map(({ name }) => name)).toEqual(['later', 'go']);
});

it.each(['logs', 'traces', 'tail'])('%s refuses a --since that is after its --until', async (command) => {
  const app = project();
  await app.run(`createLens().log('info', 'up');`);
  expect(await app.cli(`${command} --since 1h --until 2h`)).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('is after until'),
  });
});
