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
