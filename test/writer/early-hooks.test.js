import { expect, it } from 'vitest';
import { project } from '../support/project.js';

// What an app may have set up before the lens is there.

const RECORD = "createLens().wrap(new EventEmitter()).emit('last');";

it.each([
  ['calls process.exit()', 'process.exit(7)'],
  ['throws', "{ throw new Error('in exit'); }"],
])('the last spans are stored although an earlier exit listener %s, and the exit code stays', async (_, body) => {
  const app = project();
  const source = (more) => `process.on('exit', () => ${body}); ${more}`;
  const [bare, traced] = await Promise.all([app.run(source('')), app.run(source(RECORD))]);
  expect(traced.code).toBe(bare.code);
  expect((await app.json('trace last')).spans[0].name).toBe('last');
});

it.each([
  ['sinon', "(await import('sinon')).useFakeTimers();"],
  ['node:test', "(await import('node:test')).mock.timers.enable();"],
])("%s's fake timers, installed before the package loads, hang nothing and do not move its clock", async (_, fake) => {
  const app = project();
  const file = app.write(
    'app.mjs',
    `import { EventEmitter } from 'node:events';
    ${fake}
    const [{ createLens }, { createTestLens }] = [await import('event-lens'), await import('event-lens/testing')];
    const lens = createTestLens();
    const bus = lens.wrap(new EventEmitter()).on('a', async function heard() { await 0; });
    (await lens.record(() => bus.emit('a'))).assertEventChain('a', ['heard']);
    await lens.settled();
    console.log(await lens.record(() => new Promise(() => {}), { timeoutMs: 5 }).catch((error) => error.message));
    const stored = createLens();
    stored.trace('job', () => {});
    await stored.close();`,
  );
  expect(await app.start([file]).done).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('Not settled after 5ms'),
  });
  expect(await app.json('traces --since 1h')).toHaveLength(1);
});
