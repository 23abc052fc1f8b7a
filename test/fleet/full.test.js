import { spawn } from 'node:child_process';
import { readdirSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import Redis from 'ioredis';
import { expect, it, onTestFinished, vi } from 'vitest';
import { eventually, freePort, relay, shop, startAgent } from '../support/fleet.js';
import { PRELUDE, project } from '../support/project.js';

vi.setConfig({ testTimeout: 90_000 });

/** No file of the app's can grow past 1 MB, as on a disk that is nearly full. */
const startCramped = (app, source) =>
  app.start(['-c', 'ulimit -f 2000 && exec "$0" "$1"', process.execPath, app.write('cramped.mjs', PRELUDE + source)], {
    command: 'sh',
  });
const rounds = (count) =>
  `for (let round = 0; round < ${count}; round++) { place(200, 'x'.repeat(1000)); await lens.flush(); }`;
const UNTIL_TOLD = "console.log('waiting'); await new Promise((resolve) => process.stdin.once('data', resolve));";

async function withAgent() {
  const app = project();
  const agent = await startAgent(app, ['--store', 'agent.db'], { env: { EVENT_LENS_SPOOL: 'agent-spool' } });
  const counted = async () => {
    const { spans, dropped } = await app.json('status --store agent.db');
    return { spans, dropped };
  };
  return { app, way: await relay(agent.url), counted };
}

it('delivers everything to a healthy store though its disk is full', async () => {
  const { app, way, counted } = await withAgent();
  expect(await startCramped(app, `${shop({ store: way.url })} ${rounds(20)} await lens.close();`).done).toMatchObject({
    code: 0,
    stderr: '',
  });
  await eventually(counted).toEqual({ spans: 12_000, dropped: 0 });
});

it('drains a spool that has filled its disk, once the store is back', async () => {
  const { app, way, counted } = await withAgent();
  way.isOpen = false;
  const running = startCramped(app, `${shop({ store: way.url })} ${rounds(20)} ${UNTIL_TOLD}`);
  await running.until('waiting');
  way.isOpen = true;
  await eventually(counted).toEqual({ spans: 12_000, dropped: 0 });
});

it('drains the full spool of an earlier process, which has said what it could not keep', async () => {
  const { app, way, counted } = await withAgent();
  way.isOpen = false;
  const { stderr } = await startCramped(app, `${shop({ store: way.url })} ${rounds(20)}`).done;
  const lost = Number(/could not keep ([\d,]+) spans/.exec(stderr)[1].replace(',', ''));
  way.isOpen = true;
  await startCramped(app, `${shop({ store: way.url })} place(1); await lens.close();`).done;
  await eventually(counted).toEqual({ spans: 12_003 - lost, dropped: 0 });
  expect(lost).toBeLessThan(12_000);
});

it('counts the spans of a spool that was truncated, and goes on', async () => {
  const { app, way, counted } = await withAgent();
  way.isOpen = false;
  const running = app.startApp(
    `${shop({ store: way.url })} ${rounds(30)} ${UNTIL_TOLD} place(10); await lens.flush(); await wait(60_000);`,
  );
  await running.until('waiting');
  const folder = join(app.folder, '.event-lens/spool');
  for (const file of readdirSync(folder)) truncateSync(join(folder, file));
  way.isOpen = true;
  running.child.stdin.write('go');
  await eventually(async () => Object.values(await counted()).reduce((sum, count) => sum + count)).toBe(18_030);
  expect((await counted()).dropped).toBeGreaterThan(0);
});

it('drains a Redis that ran out of memory before any agent had read it', async () => {
  const [app, port] = [project(), await freePort()];
  const server = spawn('redis-server', ['--port', port, '--bind', '127.0.0.1', '--save', ''], {
    stdio: 'ignore',
    cwd: app.folder,
  });
  const redis = new Redis(port, '127.0.0.1').on('error', () => {});
  onTestFinished(() => {
    redis.disconnect();
    server.kill('SIGKILL');
  });
  await redis.ping();
  const url = `redis://127.0.0.1:${port}`;
  await app.run(`${shop({ store: url })} ${rounds(5)} await lens.close();`);
  await redis.config('SET', 'maxmemory', '1');
  await startAgent(app, ['--store', 'agent.db', '--redis', url]);
  await eventually(() => app.json('status --store agent.db')).toMatchObject({ spans: 3000, dropped: 0 });
  expect(await redis.xlen('event-lens')).toBe(0);
});
