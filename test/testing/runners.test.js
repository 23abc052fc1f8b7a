import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { project, ROOT } from '../support/project.js';

/** The same three tests for each runner. The last must fail. */
const suite = ({ useFakeTimers, advance, useRealTimers }) => `
function shop() {
  const lens = createTestLens();
  const bus = lens.wrap(new EventEmitter());
  bus.on('order.placed', async function reserve(order) {
    await new Promise((resolve) => setTimeout(resolve, order.delay));
    bus.emit('stock.reserved', { id: order.id });
  });
  bus.on('stock.reserved', function index() {});
  return { lens, bus };
}
const CHAIN = [{ reserve: { 'stock.reserved': ['index'] } }];

test('real timers', async () => {
  const { lens, bus } = shop();
  const run = await lens.record(() => bus.emit('order.placed', { id: 1, delay: 5 }));
  run.assertEventChain('order.placed', CHAIN);
  run.assertEventDispatched('stock.reserved', (payload) => JSON.stringify(payload) === '{"id":1}');
  run.assertNoExceptions();
});

test('fake timers', async () => {
  ${useFakeTimers};
  const { lens, bus } = shop();
  const recording = lens.record(() => bus.emit('order.placed', { id: 1, delay: 3_600_000 }));
  lens.assertEventNotDispatched('stock.reserved');
  ${advance}(3_600_000);
  (await recording).assertEventChain('order.placed', CHAIN);
  await lens.settled();
  await lens.close();
  ${useRealTimers};
});

test('a wrong chain', () => {
  const { lens, bus } = shop();
  bus.emit('stock.reserved', {});
  lens.assertEventChain('stock.reserved', ['notify']);
});
`;
const ESM = "import { EventEmitter } from 'node:events';\nimport { createTestLens } from 'event-lens/testing';\n";
const CJS =
  "const { EventEmitter } = require('node:events');\nconst { createTestLens } = require('event-lens/testing');\n";
const timersOf = (api) => ({
  useFakeTimers: `${api}.useFakeTimers()`,
  advance: `${api}.advanceTimersByTime`,
  useRealTimers: `${api}.useRealTimers()`,
});
const NODE_TIMERS = {
  useFakeTimers: 'mock.timers.enable()',
  advance: 'mock.timers.tick',
  useRealTimers: 'mock.timers.reset()',
};

it.each([
  [
    'Vitest',
    'a.test.mjs',
    `${ESM}import { test, vi } from 'vitest';${suite(timersOf('vi'))}`,
    [join(ROOT, 'node_modules/vitest/vitest.mjs'), 'run'],
    /1 failed \| 2 passed/,
  ],
  [
    'Jest',
    'a.test.js',
    CJS + suite(timersOf('jest')),
    [join(ROOT, 'node_modules/jest/bin/jest.js'), '--no-cache', '--transform', '{}'],
    /1 failed, 2 passed/,
  ],
  [
    'node:test',
    'a.test.mjs',
    `${ESM}import { mock, test } from 'node:test';${suite(NODE_TIMERS)}`,
    ['--test', '--test-reporter=tap', 'a.test.mjs'],
    /pass 2\n# fail 1/,
  ],
])('works under %s, with real and with fake timers', async (_, file, source, args, summary) => {
  const app = project();
  app.write('package.json', '{}');
  app.write(file, source);
  const { stdout, stderr, code } = await app.start(args, { env: { NO_COLOR: '1' } }).done;
  expect(stdout + stderr).toMatch(summary);
  expect(stdout + stderr).toMatch(/did not set off[\s\S]*notify[\s\S]*◆ stock.reserved\s+└─ index/);
  expect(code).toBe(1);
});

it('uses no disk, thread or native module', async () => {
  const app = project();
  const { stdout } = await app.run(`
    const lens = (await import('event-lens/testing')).createTestLens();
    (await lens.record(() => lens.wrap(new EventEmitter()).emit('a', 1))).assertEventDispatched('a');
    const { workers, sharedObjects } = process.report.getReport();
    console.log(workers.length, sharedObjects.filter((file) => file.endsWith('.node')).length);`);
  expect(stdout).toBe('0 0\n');
  expect(existsSync(join(app.folder, '.event-lens'))).toBe(false);
});
