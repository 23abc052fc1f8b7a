import { expect, it, vi } from 'vitest';
import { project } from '../support/project.js';

vi.setConfig({ testTimeout: 60_000 });

const MOUNTED = `import { dashboardHandler } from 'event-lens/dashboard';
  const lens = createLens();
  const bus = lens.wrap(new EventEmitter());
  let isAllowed = true;
  const handler = dashboardHandler(lens, { authorize: () => isAllowed });
  const visit = (path) => handler(new Request('http://127.0.0.1/' + path, { headers: { host: '127.0.0.1' } }));
  bus.emit('first');
  await lens.flush();`;

it('ends a live feed once authorize no longer lets its visitor in', async () => {
  const { stdout } = await project().run(`${MOUNTED}
    const alive = setInterval(() => {}, 1000);
    const { body } = await visit('api/stream');
    bus.emit('allowed');
    for await (const chunk of body) {
      const text = Buffer.from(chunk).toString();
      process.stdout.write(text);
      if (!text.includes('allowed')) continue;
      isAllowed = false;
      bus.emit('forbidden');
    }
    clearInterval(alive);`);
  expect([stdout.includes('allowed'), stdout.includes('forbidden')]).toEqual([true, false]);
});

it('answers one page while the process that makes another is stuck', async () => {
  const { stdout } = await project().run(`${MOUNTED}
    import { execFileSync } from 'node:child_process';
    await visit('api/status');
    const pid = Number(execFileSync('pgrep', ['-P', process.pid, '-f', 'event-lens dashboard']));
    process.kill(pid, 'SIGSTOP');
    const stuck = visit('health');
    await wait(50);
    console.log((await visit('api/status')).status);
    process.kill(pid, 'SIGCONT');
    console.log((await stuck).status);`);
  expect(stdout).toBe('200\n200\n');
});
