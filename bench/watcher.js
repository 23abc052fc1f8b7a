import { strictEqual } from 'node:assert';
import { execFileSync } from 'node:child_process';
import { EventEmitter } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { performance } from 'node:perf_hooks';
import { fileURLToPath } from 'node:url';
import Database from 'better-sqlite3';
import { createLens } from 'event-lens';
import pg from 'pg';
import { median } from './targets.js';

// Measures what a watcher adds to one call on the app's thread. Rounds with and without it take turns in one process.

const ROUNDS = 41;
const RUNS = 1000;
/** Four statements, three times each: a listener with no N+1. */
const TEXTS = Array.from({ length: 12 }, (_, index) => `SELECT ${'abcd'[index % 4]} FROM users WHERE id = $1`);

const DRIVERS = {
  /** A look-up in memory, the quickest real call that there is. */
  'better-sqlite3'() {
    const db = new Database(':memory:').exec(
      'CREATE TABLE users (id INTEGER PRIMARY KEY, a, b, c, d); INSERT INTO users VALUES (1, 1, 2, 3, 4)',
    );
    const statements = TEXTS.map((text) => db.prepare(text.replace('$1', '?')));
    const load = () => {
      for (const statement of statements) statement.get(1);
    };
    return [Object.getPrototypeOf(statements[0]), 'get', load];
  },
  /** The client answers at once: a round trip to a server varies by far more than the watcher takes. */
  pg() {
    pg.Client.prototype.query = async () => ({ rowCount: 1 });
    const client = new pg.Client();
    const load = async () => {
      for (const text of TEXTS) await client.query(text, [1]);
    };
    return [pg.Client.prototype, 'query', load];
  },
};

const [prototype, method, load] = DRIVERS[process.argv[2]]();
const bare = prototype[method];
const folder = mkdtempSync(join(tmpdir(), 'event-lens-bench-'));
const store = join(folder, 'lens.db');
const lens = createLens({ store });
const watched = prototype[method];
let running;
const bus = lens.wrap(new EventEmitter()).on('load', function listener() {
  running = load();
  return running;
});

const calls = RUNS * TEXTS.length;
const times = { bare: [], watched: [] };
for (let round = 0; round < ROUNDS; round++) {
  for (const [name, variant] of Object.entries({ bare, watched })) {
    prototype[method] = variant;
    const start = performance.now();
    for (let run = 0; run < RUNS; run++) {
      bus.emit('load');
      if (running) await running;
    }
    times[name].push(((performance.now() - start) * 1000) / calls);
    await lens.flush();
  }
}
await lens.close();

const command = fileURLToPath(new URL('../bin/event-lens.js', import.meta.url));
const { spans } = JSON.parse(execFileSync(process.execPath, [command, 'status', '--json', '--store', store]));
rmSync(folder, { recursive: true });
strictEqual(spans, ROUNDS * (calls + 4 * RUNS));
const added = times.watched.map((us, round) => us - times.bare[round]);
console.log(median(added));
