import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { ROOT } from '../support/project.js';
import { NODE, running } from '../support/running.js';

const VITEST = [join(ROOT, 'node_modules/vitest/vitest.mjs'), 'run', '--globals'];
const JEST = [join(ROOT, 'node_modules/jest/bin/jest.js'), '--no-cache', '--transform', '{}'];
const EMIT = "new (require('node:events'))().emit('placed');";
const RUNNERS = {
  Vitest: { args: VITEST },
  'Vitest in worker threads': { args: [...VITEST, '--pool', 'threads'] },
  Jest: { args: JEST },
  'node:test': { args: ['--test'], prelude: "const { test } = require('node:test');" },
};

/** The README's app. `FAULT` plants one fault. */
const SHOP = `const { EventEmitter } = require('node:events');
const { createLens } = require('event-lens');
const { FAULT } = process.env;
const bus = new EventEmitter();
createLens({ sla: { chargeCard: '200ms' }, redact: { keys: ['nickname'] } }).wrap(bus);
bus.on('order.placed', function reserveStock() {
  for (let count = 0; count < (FAULT === 'storm' ? 99 : 1); count++) bus.emit('stock.reserved', { sku: FAULT === 'type' ? 7 : 'a' });
});
if (FAULT !== 'gone') bus.on('order.placed', async function chargeCard() {
  if (FAULT === 'slow') await new Promise((resolve) => setTimeout(resolve, 250));
});
module.exports = bus;`;
const TEST = `const { createTestLens } = require('event-lens/testing');
const bus = require('./shop.cjs');
test('an order reserves stock and is charged', async () => {
  const lens = createTestLens();
  lens.wrap(bus);
  const run = await lens.record(() => bus.emit('order.placed', { id: 1, nickname: 'MARK' }));
  run.assertEventChain('order.placed', ['reserveStock', 'chargeCard']);
});`;

describe.each(Object.entries(RUNNERS))('under `run` and %s', (_, { args, prelude = '' }) => {
  it('what a test lens records reaches the trace, the gate and the contract, and each catches its fault', async () => {
    const app = running({ 'package.json': '{}', 'shop.cjs': SHOP, 'shop.test.cjs': prelude + TEST });
    const test = async (FAULT) => {
      await app.cli('clear --force');
      return app.traced([NODE, ...args], [], { env: { FAULT } }).done;
    };
    const gate = () => app.cli('assert-performance --fail-on storm,error');
    const passing = await test('');
    expect(passing).toMatchObject({ code: 0, stderr: expect.stringContaining('1 trace (4 spans)') });
    expect((await app.cli('trace last --payloads')).stdout).toMatch(/order.placed[\s\S]*REDACTED[\s\S]*chargeCard/);
    expect(readFileSync(app.store, 'latin1')).not.toContain('MARK');
    expect(await gate()).toMatchObject({ code: 0, stdout: expect.stringContaining('✔ chargeCard') });
    await app.cli('contract write');

    expect((await test('gone')).code).toBe(1);
    await test('storm');
    expect(await gate()).toMatchObject({ code: 1, stdout: expect.stringContaining('✖ storm') });
    await test('slow');
    expect(await gate()).toMatchObject({ code: 1, stdout: expect.stringContaining('✖ chargeCard') });
    await test('type');
    expect(await app.cli('contract check')).toMatchObject({
      code: 1,
      stdout: expect.stringContaining('from string to number'),
    });
  }, 120_000);
});

const LENS =
  "const { createTestLens } = require('event-lens/testing'); const { EventEmitter } = require('node:events');";

it("a test's own thresholds and budgets hold in the store, on top of the file's", async () => {
  const storm = (options, event, count) => `{
    const bus = createTestLens(${options}).wrap(new EventEmitter());
    bus.on('a', function fan() { for (let n = 0; n < ${count}; n++) bus.emit('${event}'); }).emit('a'); }`;
  const app = running({
    'event-lens.config.json': '{ "stormThreshold": 10, "payloads": false }',
    'app.cjs': `${LENS} ${storm("{ stormThreshold: 99, sla: { fan: '1h' } }", 'allowed', 20)} ${storm('', 'stormy', 20)}
      createTestLens().wrap(new EventEmitter()).emit('last', 'MARK');`,
  });
  await app.traced([NODE, 'app.cjs']).done;
  expect(await app.json('assert-performance --fail-on storm')).toMatchObject({
    failures: [{ name: 'stormy' }],
    met: [{ name: 'fan', runs: 2 }],
  });
  const [span] = (await app.json('trace last')).spans;
  expect([span.name, span.payload]).toEqual(['last', undefined]);
});

it('a test that asserts nothing, in a process that is then killed, is stored', async () => {
  const app = running({
    'app.cjs': `${LENS} createTestLens().wrap(new EventEmitter()).emit('quiet'); setImmediate(() => process.kill(process.pid, 'SIGKILL'));`,
  });
  await app.traced([NODE, 'app.cjs']).done;
  expect((await app.json('trace last')).spans[0].name).toBe('quiet');
});

it("the app's own lens stores its last spans under Jest, in band and in workers", async () => {
  const test = `test('a', () => { require('./shop.cjs').emit('order.placed', {}); });`;
  const app = running({ 'package.json': '{}', 'shop.cjs': SHOP, 'a.test.js': test, 'b.test.js': test });
  for (const flag of ['--runInBand', '--maxWorkers=2'])
    expect((await app.traced([NODE, ...JEST, flag]).done).stderr).toContain('2 traces (8 spans)');
});

it.each([
  [/The latest "event-lens run" recorded nothing/, ''],
  [/A process was killed/, `${EMIT} process.kill(process.pid, 'SIGKILL');`],
  [/Worker threads are not traced/, `${EMIT} new (require('node:worker_threads').Worker)('./healthy.cjs');`],
  [/own lens records into .*other.db/, `require('event-lens').createLens({ store: 'other.db' }).trace('a', () => {});`],
])('an earlier healthy run does not pass the gate for one that was not recorded: %s', async (cause, source) => {
  const app = running({ 'healthy.cjs': EMIT, 'app.cjs': source });
  const gate = () => app.cli('assert-performance --fail-on storm');
  await app.traced([NODE, 'healthy.cjs']).done;
  expect((await gate()).code).toBe(0);
  await app.traced([NODE, 'app.cjs']).done;
  expect(await gate()).toMatchObject({ code: 2, stdout: expect.stringMatching(cause) });
});

it("a test lens stores no payload of an event that the app's options ignore", async () => {
  const app = running({
    'event-lens.config.json': '{ "ignore": ["secret.*"] }',
    'app.cjs': `${LENS} const bus = createTestLens().wrap(new EventEmitter()); bus.emit('open', 1); bus.emit('secret.set', 'MARK');`,
  });
  await app.traced([NODE, 'app.cjs']).done;
  const payloadOf = async (event) => {
    const [{ traceId }] = await app.json(`traces --event ${event}`);
    return (await app.json(`trace ${traceId}`)).spans[0].payload;
  };
  expect([await payloadOf('open'), await payloadOf('secret.set')]).toEqual([1, undefined]);
});
