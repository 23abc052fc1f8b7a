import { expect, it } from 'vitest';
import { NODE, running } from '../support/running.js';

it("says that a tool's own traces are not the app's, and names worker threads", async () => {
  const app = running({
    'node_modules/runner/cli.js': `const EventEmitter = require('node:events');
      new EventEmitter().on('start', () => new (require('node:worker_threads').Worker)('./app.cjs')).emit('start');`,
    'app.cjs': `new (require('node:events'))().on('placed', () => {}).emit('placed');`,
  });
  expect((await app.traced([NODE, 'node_modules/runner/cli.js']).done).stderr).toMatch(
    /1 trace.*\n {2}No event of the app was seen.*\n {2}Worker threads are not traced/,
  );
  expect(await app.cli('assert-performance --fail-on storm')).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('Only libraries'),
  });
  expect((await app.traced([NODE, 'app.cjs']).done).stderr).not.toMatch(/No event|Worker threads/);
});

it("counts an effect's error as a failure only if the app lets it through", async () => {
  const app = running({
    'app.cjs': `const db = new (require('better-sqlite3'))(':memory:');
      const bus = new (require('node:events'))();
      bus.on('caught', function careful() { try { db.exec('SELECT nothing'); } catch {} });
      bus.on('thrown', function careless() { db.exec('SELECT nothing'); });
      try { bus.emit(process.argv[2]); } catch {}`,
  });
  expect((await app.traced([NODE, 'app.cjs', 'caught']).done).stderr).toMatch(
    /3 spans\), 0 failed.*\n {2}Open the largest/,
  );
  expect((await app.traced([NODE, 'app.cjs', 'thrown']).done).stderr).toMatch(
    /1 failed.*\n.*careless on thrown failed/,
  );
});

const EMIT = "new (require('node:events'))().emit('placed');";
const LENS = "require('event-lens').createLens";

it.each([
  [/no Node process that loaded the lens/, '', ['env', '-u', 'NODE_OPTIONS', NODE, 'app.cjs']],
  [/loaded rxjs, whose events the lens cannot see/, "new (require('rxjs').Subject)().next(1);"],
  [/"events" and "ignore" left out placed/, EMIT, undefined, { EVENT_LENS_IGNORE: 'pla*' }],
  [/own lens records into .*other.db/, `${LENS}({ store: 'other.db' }).trace('job', () => {});`],
  [/Nothing is recorded: .*sampleRate/, EMIT, ['env', 'EVENT_LENS_SAMPLE_RATE=7', NODE, 'app.cjs']],
  [
    /answered HTTP requests/,
    `const server = require('node:http').createServer((_, response) => response.end()).listen(0, '127.0.0.1', () =>
      fetch('http://127.0.0.1:' + server.address().port).then(() => process.exit()));`,
  ],
  [/does not know why. The command failed with exit code 3/, 'process.exit(3);'],
  [/does not know why/, "new (require('node:worker_threads').Worker)('console.log()', { eval: true });"],
])('an empty run gives its real cause: %s', async (cause, source, command = [NODE, 'app.cjs'], env = {}) => {
  const { stderr } = await running({ 'app.cjs': source }).traced(command, [], { env }).done;
  const summary = stderr.slice(stderr.indexOf('event-lens: no traces.'));
  expect(summary).toMatch(cause);
  expect(summary).not.toMatch(/Worker threads/);
});

it('names what was loaded and not watched, by import and by require', async () => {
  const app = running({
    'app.mjs': "import 'postgres'; import 'amqplib'; import 'pg'; import E from 'node:events'; new E().emit('a');",
  });
  const { stderr } = await app.traced([NODE, 'app.mjs']).done;
  expect(stderr.match(/(?<=Loaded and not watched: )\w+/g)).toEqual(['amqplib', 'postgres']);
});
