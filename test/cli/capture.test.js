import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { COMMAND, project } from '../support/project.js';

const SERVER = `
import Database from 'better-sqlite3';
const now = new Database(':memory:').prepare('SELECT 1');
const lens = createLens({ sampleRate: 0, slowMs: '1h', service: process.env.NAME });
const bus = lens.wrap(new EventEmitter());
function spin(rounds) {
  let sum = 0;
  for (let round = 0; round < rounds; round++) sum += Math.sqrt(round);
  return sum;
}
async function shared(rounds) {
  await wait(1);
  return spin(rounds);
}
bus.on('placed', async function heavy() { await shared(8e6); });
bus.on('placed', async function light() { await shared(1); now.get(); });
setInterval(() => bus.emit('placed'), 50);
await lens.flush();
console.log('ready');
`;

async function started(app, name = '') {
  const server = app.startApp(SERVER, { env: { NAME: name } });
  await server.until('ready');
  return server;
}

describe('capture', () => {
  it('keeps every trace with its call sites for that long, goes back, and lets reports take the tag', async () => {
    const app = project();
    await started(app);
    const { dispatches, queries, processes } = await app.json('capture --seconds 2 --tag slow-1');
    expect(processes).toMatchObject([{ finished: true, cpu: null }]);
    expect(dispatches).toBeGreaterThan(0);
    expect(queries).toBeGreaterThan(0);

    const { count } = (await app.json('stats')).events[0];
    await expect
      .poll(async () => (await app.json('stats')).events[0].count, { timeout: 20_000 })
      .toBeGreaterThan(count);
    const traces = await app.json('traces --tag slow-1 --limit 500');
    expect(await app.json('traces --limit 500')).toHaveLength(traces.length);
    expect((await app.json('stats --tag slow-1')).events[0].count).toBe(traces.length);
    expect((await app.json('queries --tag capture=slow-1')).summary.count).toBe(traces.length);
    const { spans } = await app.json(['trace', traces[0].traceId]);
    expect(spans[0].tags).toEqual({ capture: 'slow-1' });
    expect(spans.flatMap(({ kind, attributes }) => (attributes?.callSite ? kind : []))).toEqual(['dispatch', 'query']);
  });

  it('saves a CPU profile of each process, and charges a shared async function to the listener that it ran for', async () => {
    const app = project();
    await Promise.all([started(app, 'one'), started(app, 'two')]);
    const { processes } = await app.json('capture --seconds 3 --tag cpu --cpu');
    expect(processes.map(({ service }) => service).sort()).toEqual(['one', 'two']);
    for (const { cpu } of processes) {
      const spinMs = (name) =>
        (cpu.listeners.find((one) => one.name === name)?.functions ?? [])
          .filter((one) => ['spin', 'shared'].includes(one.name))
          .reduce((sum, { selfMs }) => sum + selfMs, 0);
      expect(spinMs('heavy')).toBeGreaterThan(10 * (spinMs('light') + spinMs(undefined)));
      expect(cpu.listeners.find(({ name }) => name === 'heavy').functions[0].place).toMatch(/^app\d.mjs:\d+$/);
      const { nodes, samples } = JSON.parse(readFileSync(join(app.folder, cpu.file), 'utf8'));
      expect(nodes.map(({ callFrame }) => callFrame.functionName)).toContain('spin');
      expect(samples.length).toBeGreaterThan(0);
    }
  });

  it('ends early on Ctrl-C with what it has, reaches one service, and refuses a second capture meanwhile', async () => {
    const app = project();
    await Promise.all([started(app, 'one'), started(app, 'two')]);
    const capture = app.start([COMMAND, ...'capture --seconds 500 --tag long --cpu --service two'.split(' ')]);
    await capture.until('Capturing', 'stderr');
    expect(await app.cli('capture --tag other')).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('"long" runs for another'),
    });
    capture.child.kill('SIGINT');
    expect(await capture.done).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/from 1 process.*\(two\): .* long.cpuprofile/s),
    });
    expect(readdirSync(app.folder)).toContain('long.cpuprofile');
  });

  it('goes back by itself when the command is gone', async () => {
    const app = project();
    await started(app);
    const { until } = await app.json('capture --seconds 2 --tag left --detach');
    await expect.poll(() => Date.now() - Date.parse(until), { timeout: 20_000 }).toBeGreaterThan(1500);
    const traces = await app.json('traces --limit 500');
    expect(traces.length).toBeGreaterThan(0);
    expect(Date.parse(traces[0].startedAt)).toBeLessThan(Date.parse(until) + 1000);
  });

  it('fails if no process answers, and names a bad flag', async () => {
    const app = project();
    await app.run(`createLens().wrap(new EventEmitter()).emit('placed');`);
    expect(await app.cli('capture --seconds 1')).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('No process answered'),
    });
    for (const flags of [
      '--seconds 0',
      '--seconds 9999',
      '--seconds 700 --cpu',
      '--tag ../x',
      '--out nowhere --cpu',
      '--detach --cpu',
    ])
      expect(await app.cli(`capture ${flags}`)).toMatchObject({
        code: 2,
        stderr: expect.stringContaining(flags.split(' ')[0]),
      });
  });
});
