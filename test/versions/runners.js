import { expect, it } from 'vitest';
import { commandOf, describeVersions, projectWith } from './installed.js';

const IMPORTS = `import { EventEmitter } from 'node:events';
import { createTestLens } from 'event-lens/testing';`;
const REQUIRES = `const { EventEmitter } = require('node:events');
const { createTestLens } = require('event-lens/testing');`;

/** Two tests that pass and one that fails. `timers` is the runner's object for fake timers, if it has one. */
const suite = (timers, options = '') => `
function shop() {
  const lens = createTestLens();
  const bus = lens.wrap(new EventEmitter());
  bus.on('order.placed', async function reserve(delay) {
    await new Promise((resolve) => setTimeout(resolve, delay));
    bus.emit('stock.reserved');
  });
  bus.on('stock.reserved', function index() {});
  return { lens, bus };
}
const CHAIN = [{ reserve: { 'stock.reserved': ['index'] } }];

it('follows a cascade', async () => {
  const { lens, bus } = shop();
  (await lens.record(() => bus.emit('order.placed', 5))).assertEventChain('order.placed', CHAIN);
});

it('follows a cascade that waits for a timer', async () => {
  ${timers ? `${timers}.useFakeTimers(${options});` : ''}
  const { lens, bus } = shop();
  const recording = lens.record(() => bus.emit('order.placed', ${timers ? '3_600_000' : '20'}));
  lens.assertEventNotDispatched('stock.reserved');
  ${timers ? `${timers}.advanceTimersByTime(3_600_000);` : ''}
  (await recording).assertEventChain('order.placed', CHAIN);
  ${timers ? `${timers}.useRealTimers();` : ''}
});

it('expects a listener that is not there', () => {
  const { lens, bus } = shop();
  bus.emit('stock.reserved');
  lens.assertEventChain('stock.reserved', ['notify']);
});
`;

const RUNNERS = {
  vitest: {
    files: { 'a.test.mjs': `${IMPORTS}\nimport { it, vi } from 'vitest';${suite('vi')}` },
    args: ['run'],
    summary: /1 failed \| 2 passed/,
  },
  jest: {
    // Jest 28 cannot fake `performance` on Node 20, with or without the lens.
    files: { 'package.json': '{}', 'a.test.js': REQUIRES + suite('jest', "{ doNotFake: ['performance'] }") },
    args: ['--no-cache', '--no-watchman', '--transform', '{}'],
    summary: /1 failed, 2 passed/,
  },
  mocha: {
    files: { 'a.test.mjs': IMPORTS + suite(), 'b.test.cjs': REQUIRES + suite() },
    args: ['a.test.mjs', 'b.test.cjs'],
    summary: /4 passing.*\s+2 failing/,
  },
};

export function describeRunners() {
  for (const [name, { files, args, summary }] of Object.entries(RUNNERS)) {
    describeVersions(name, (copy) => {
      it('runs a test lens, and shows the recorded tree when an assertion fails', async () => {
        const app = projectWith(copy);
        for (const [file, text] of Object.entries(files)) app.write(file, text);
        const { stdout, stderr, code } = await app.start([commandOf(copy), ...args], { env: { NO_COLOR: '1' } });
        expect(stdout + stderr).toMatch(summary);
        expect(stdout + stderr).toMatch(/did not set off[\s\S]*notify[\s\S]*◆ stock.reserved\s+└─ index/);
        expect(code).toBeGreaterThan(0);
      });
    });
  }
}
