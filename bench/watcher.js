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

// Measures what a watcher adds to a call on the app's thread: a look-up in SQLite, the quickest real call that there is.
// Rounds with and without the watcher take turns in one process. It prints the microseconds per call as JSON.

const ROUNDS = 41;
const RUNS = 1000;
/** Four statements, three times each: a listener with no N+1. */
const REPEATS = 3;

const db = new Database(':memory:').exec(
  "CREATE TABLE users (id INTEGER PRIMARY KEY, a, b, c, d); INSERT INTO users VALUES (1, 'a', 'b', 'c', 'd')",
);
const statements = ['a', 'b', 'c', 'd'].map((column) => db.prepare(`SELECT ${column} FROM users WHERE id = ?`));
const prototype = Object.getPrototypeOf(statements[0]);
const bare = prototype.get;

const folder = mkdtempSync(join(tmpdir(), 'event-lens-bench-'));
const store = join(folder, 'lens.db');
const lens = createLens({ store });
const watched = prototype.get;
const bus = lens.wrap(new EventEmitter()).on('load', function load() {
  for (let repeat = 0; repeat < REPEATS; repeat++) for (const statement of statements) statement.get(1);
});

const calls = RUNS * REPEATS * statements.length;
const times = { bare: [], watched: [] };
for (let round = 0; round < ROUNDS; round++) {
  for (const [name, get] of Object.entries({ bare, watched })) {
    prototype.get = get;
    const start = performance.now();
    for (let run = 0; run < RUNS; run++) bus.emit('load');
    times[name].push(((performance.now() - start) * 1000) / calls);
    await lens.flush();
  }
}
await lens.close();

const command = fileURLToPath(new URL('../bin/event-lens.js', import.meta.url));
const { spans } = JSON.parse(execFileSync(process.execPath, [command, 'status', '--json', '--store', store]));
rmSync(folder, { recursive: true });
strictEqual(spans, ROUNDS * (calls + 4 * RUNS));
const median = (values) => values.sort((a, b) => a - b)[Math.floor(ROUNDS / 2)];
console.log(
  JSON.stringify({
    bareUs: median(times.bare),
    addedUs: median(times.watched.map((us, round) => us - times.bare[round])),
  }),
);
