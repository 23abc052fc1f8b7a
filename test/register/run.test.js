import { existsSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { NODE, running } from '../support/running.js';
import { describeWith, REDIS, uniqueName } from '../support/services.js';

const ORDERS = `import { EventEmitter } from 'node:events';
class Orders extends EventEmitter {}
const orders = new Orders().on('placed', function save() {});
`;

const EVERY_BUS = `
function hear() {}
class Orders extends Node {}
class Clicks extends EventTarget {}
function Old() {}
Object.setPrototypeOf(Old.prototype, Node.prototype);
const buses = [new Orders(), new Node(), new Old(), new Three(), new Two(), mitt(), new Emittery()];
for (const bus of buses) bus.on('go', hear);
for (const bus of buses) bus.emit('go', 1);
const clicks = new Clicks();
clicks.addEventListener('go', hear);
clicks.dispatchEvent(new Event('go'));`;
const IMPORTS = {
  Node: 'node:events',
  Three: 'eventemitter3',
  Two: 'eventemitter2',
  mitt: 'mitt',
  Emittery: 'emittery',
};
const ALL = ['Orders', 'EventEmitter', 'Old', 'EventEmitter', 'EventEmitter', 'mitt', 'Emittery', 'Clicks'].map(
  (bus) => `${bus}:go hear`,
);
const ESM =
  Object.entries(IMPORTS)
    .map(([name, from]) => `import ${name} from '${from}';`)
    .join('') + EVERY_BUS;
const CJS =
  Object.entries(IMPORTS)
    .map(([name, from]) => `const ${name} = require('${from}')${name === 'Emittery' ? '.default' : ''};`)
    .join('') + EVERY_BUS;

it.each([
  ['ESM', 'app.mjs', ESM, []],
  ['CommonJS', 'app.cjs', CJS, []],
  ['tsx', 'app.mts', ESM, ['node_modules/tsx/dist/cli.mjs']],
])('traces every bus in %s, by its class', async (_, file, source, launcher) => {
  const app = running({ [file]: source });
  expect(await app.traced([NODE, ...launcher, file]).done).toMatchObject({
    code: 0,
    stderr: expect.stringContaining('8 traces (16 spans), 0 failed, 0 anomalies'),
  });
  expect(await app.seen()).toEqual(ALL);
});

it.each(['--import', '--require'])(
  'works as a preload with %s, with the watchers, in a forked child too',
  async (flag) => {
    const app = running({
      'app.mjs': `${ORDERS} import Database from 'better-sqlite3'; import { fork } from 'node:child_process';
      orders.on('placed', function count() { new Database(':memory:').exec('SELECT 1'); }).emit('placed');
      if (!process.send) fork('app.mjs');`,
    });
    expect(await app.start([flag, 'event-lens/register', 'app.mjs']).done).toMatchObject({
      code: 0,
      stdout: '',
      stderr: '',
    });
    expect(await app.seen()).toEqual(Array(2).fill('Orders:placed save count SELECT ?'));
  },
);

it('passes input, output, arguments and the exit code through, and sums up on stderr', async () => {
  const app = running({
    'app.mjs': `${ORDERS} orders.emit('placed'); orders.emit('Placed');
      console.error('warned'); console.log(process.argv.slice(2), String(Buffer.concat(await process.stdin.toArray()))); process.exitCode = 3;`,
  });
  const { child, done } = app.traced([NODE, 'app.mjs', '--json', 'a b'], ['--store', 'my store.db']);
  child.stdin.end('typed');
  const { code, stdout, stderr } = await done;
  expect([code, stdout]).toEqual([3, "[ '--json', 'a b' ] typed\n"]);
  const [, id] =
    /^warned\n\nevent-lens: 2 traces.*1 anomaly.\n {2}▲ lost-event: Placed, emitted at app.mjs:4.*\n {2}Open the worst: npx event-lens trace (\w+) --store 'my store.db'\n$/.exec(
      stderr,
    );
  expect((await app.json(['trace', id, '--store', 'my store.db'])).spans[0].name).toBe('Placed');
});

it.each([
  ['to it alone', (pid) => pid],
  ['to its group', (pid) => -pid],
])('hands on a signal that is sent %s exactly once', async (_, targetOf) => {
  const app = running({
    'app.cjs': `let count = 0; process.on('SIGINT', () => count++ || setTimeout(() => process.exit(10 + count), 500)); setInterval(() => {}, 1000); console.log('up');`,
  });
  const { child, done, until } = app.traced([NODE, 'app.cjs'], [], { detached: true });
  await until('up');
  process.kill(targetOf(child.pid), 'SIGINT');
  expect((await done).code).toBe(11);
});

it('ends by the signal that ended the app, and says so if there is no such command', async () => {
  const app = running({ 'app.cjs': `setInterval(() => {}, 1000); console.log('up');` });
  const { child, done, until } = app.traced([NODE, 'app.cjs']);
  await until('up');
  child.kill('SIGTERM');
  expect([(await done).signal, existsSync(app.store)]).toEqual(['SIGTERM', false]);
  expect(await app.traced(['no-such-command']).done).toMatchObject({
    code: 127,
    stderr: 'There is no command "no-such-command".\n',
  });
});

it("leaves out Node's own emitters unless asked, and keeps what the app's own stream emits", async () => {
  const source = `import { createServer, get } from 'node:http'; import { Transform } from 'node:stream';
    class Parser extends Transform { _transform(chunk, _, done) { this.emit('record'); done(null, chunk); } }
    const server = createServer(function answer(_, response) { response.end('x'); }).listen(0, '127.0.0.1', () => {
      get({ host: '127.0.0.1', port: server.address().port, agent: false }, (response) => response.pipe(new Parser()).on('data', () => {}).on('end', () => server.close()));
    });
    process.on('exit', function bye() {});
    const stop = new AbortController(); stop.signal.addEventListener('abort', () => {}); stop.abort();`;
  const [plain, asked] = [running({ 'app.mjs': source }), running({ 'app.mjs': source })];
  await Promise.all([
    plain.traced([NODE, 'app.mjs']).done,
    asked.traced([NODE, 'app.mjs'], ['--node-emitters', 'Server,process']).done,
  ]);
  expect(await plain.seen()).toEqual(['Parser:record']);
  expect(await asked.seen()).toEqual(expect.arrayContaining(['Server:request answer', 'process:exit bye']));
});

it.each([
  ['by hand', `lens.wrap(orders, { name: 'named' });`, 'named'],
  ['not at all', '', 'Orders'],
])(
  'gives an app with a lens of its own, which wraps the bus %s, one trace and no double span',
  async (_, wrap, bus) => {
    const app = running({
      'app.mjs': `${ORDERS} import { createLens } from 'event-lens'; import Database from 'better-sqlite3';
      const lens = createLens(); ${wrap}
      orders.on('placed', function count() { new Database(':memory:').exec('SELECT 1'); });
      lens.trace('checkout', () => orders.emit('placed'));
      await lens.close();
      orders.emit('placed');`,
    });
    expect((await app.traced([NODE, 'app.mjs']).done).code).toBe(0);
    expect(await app.seen()).toEqual([
      `checkout ${bus}:placed save count SELECT ?`,
      'Orders:placed save count SELECT ?',
    ]);
  },
);

it('runs the app untraced, with one warning, if the configuration is wrong', async () => {
  const app = running({
    'app.mjs': `${ORDERS} console.log(orders.emit('placed'));`,
    'event-lens.config.json': '{ "slowMs": "soon" }',
  });
  const { code, stdout, stderr } = await app.start(['--import', 'event-lens/register', 'app.mjs']).done;
  expect([code, stdout, stderr]).toEqual([
    0,
    'true\n',
    expect.stringMatching(/^event-lens: Nothing is recorded: .*slowMs.*\n$/),
  ]);
});

describe('on real packages', () => {
  const TEST = `it('places', () => { orders.emit('placed'); });`;
  const COMMON = ORDERS.replace(
    `import { EventEmitter } from 'node:events'`,
    `const EventEmitter = require('eventemitter3')`,
  );
  it.each([
    [
      'Vitest',
      'a.test.js',
      `${ORDERS} import { it } from 'vitest'; ${TEST}`,
      'node node_modules/vitest/vitest.mjs run',
    ],
    ['Jest', 'a.test.js', COMMON + TEST, 'node node_modules/jest/bin/jest.js'],
    ['node:test', 'a.test.mjs', `${ORDERS} import { it } from 'node:test'; ${TEST}`, 'node --test a.test.mjs'],
  ])("shows the app's events under npm test with %s", async (_, file, source, test) => {
    const app = running({ [file]: source, 'package.json': JSON.stringify({ scripts: { test } }) });
    expect((await app.traced(['npm', 'test']).done).code).toBe(0);
    expect((await app.seen()).filter((trace) => trace.startsWith('Orders'))).toEqual(['Orders:placed save']);
  });

  it("tells mocha's own events from the app's, and leaves them out once the app has one", async () => {
    const app = running({ 'a.test.cjs': COMMON + TEST });
    const mocha = [NODE, 'node_modules/mocha/bin/mocha.js', 'a.test.cjs'];
    expect((await app.traced(mocha).done).stderr).toContain('Left out: the own events of mocha.');
    expect((await app.seen()).at(-1)).toBe('Orders:placed save');
    await app.traced(mocha, ['--libraries', 'mocha']).done;
    const [{ traceId }] = await app.json('traces --event pass');
    expect((await app.json(`trace ${traceId}`)).spans[0].attributes).toEqual({ bus: 'Runner', library: 'mocha' });
    await app.cli('clear --force');
    await app.traced(mocha, ['--libraries', 'none']).done;
    expect(await app.seen()).toEqual(['Orders:placed save']);
  });

  it('shows what the app hears from a file watcher and a queue, and no anomaly', async () => {
    const app = running({
      'watched/a.txt': '',
      'app.mjs': `import { watch } from 'chokidar'; import Queue from 'p-queue';
        const queue = new Queue().on('idle', function close() { watcher.close(); });
        const watcher = watch('watched').on('add', function index() { queue.add(async () => {}); });`,
    });
    expect((await app.traced([NODE, 'app.mjs']).done).stderr).toContain('0 anomalies');
    expect(await app.seen()).toEqual(['FSWatcher:add index PQueue:idle close']);
  });
});

(await describeWith(REDIS))('on BullMQ', () => {
  it("shows the job, and the worker's events that the app hears", async () => {
    const name = uniqueName();
    const app = running({
      'app.mjs': `${ORDERS} import { Queue, Worker } from 'bullmq'; import Redis from 'ioredis';
        const connection = new Redis('${REDIS}', { maxRetriesPerRequest: null });
        const [queue, worker] = [new Queue('${name}', { connection }), new Worker('${name}', async () => void orders.emit('placed'), { connection })];
        worker.on('completed', function finish() { setTimeout(() => worker.close().then(() => queue.obliterate()).then(() => connection.quit())); });
        await queue.add('ship', {});`,
    });
    expect((await app.traced([NODE, 'app.mjs']).done).code).toBe(0);
    expect(await app.seen()).toEqual(['ship Orders:placed save', expect.stringMatching(/^Worker:completed finish/)]);
  });
});
