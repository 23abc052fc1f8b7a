import { ok, strictEqual } from 'node:assert';
import { execFile, fork, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as wait } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import Database from 'better-sqlite3';
import { judge, median } from './targets.js';

// Three apps, a dashboard and commands on one small store, for ten minutes or as many as are given.

const MINUTES = Number(process.argv[2] ?? 10);
const CAP_MB = 64;
const PAGES = ['', 'statistics', 'health', 'traces/last', 'logs', 'errors', '?payload=Lisbon'];
const COMMANDS = ['traces', 'stats', 'queries', 'trace last', 'status'];
const [APP, COMMAND] = ['soak-app.js', '../bin/event-lens.js'].map((file) =>
  fileURLToPath(new URL(file, import.meta.url)),
);

const folder = mkdtempSync(join(tmpdir(), 'event-lens-soak-'));
const store = join(folder, 'lens.db');
const cli = (command) =>
  promisify(execFile)(process.execPath, [COMMAND, ...command.split(' '), '--json', '--store', store], {
    maxBuffer: 1e9,
  });
const apps = ['a', 'b', 'c'].map((service) => fork(APP, [JSON.stringify({ store, service, maxStoreMb: CAP_MB })]));
const server = spawn(process.execPath, [COMMAND, 'serve', '--port', '0', '--store', store]);
const ask = async (app, message) => (await once(app.send(message) && app, 'message'))[0];
try {
  const url = String(await once(server.stdout, 'data')).trim();
  await wait(3000);
  const db = new Database(store, { readonly: true });
  const endMs = Date.now() + MINUTES * 60_000;
  const until = async (pauseMs, work) => {
    for (let turn = 0; Date.now() < endMs; await wait(pauseMs)) await work(turn++);
  };

  // Each segment is counted long before pruning reaches it.
  const added = db.prepare('SELECT total(span_count) AS spans, max(id) AS last FROM segments WHERE id > ?');
  let [stored, cursor, reads] = [0, 0, 0];
  const countStored = () => {
    const { spans, last } = added.get(cursor);
    [stored, cursor] = [stored + spans, last ?? cursor];
  };
  const [memory, sizes, logSizes] = [[], [], []];
  await Promise.all([
    until(500, () => {
      countStored();
      sizes.push(statSync(store).size / 2 ** 20);
      logSizes.push(statSync(`${store}-wal`).size / 2 ** 20);
    }),
    until(2000, async () =>
      memory.push(await Promise.all(apps.map(async (app) => (await ask(app, 'memory')).rss / 2 ** 20))),
    ),
    until(1000, async (turn) => {
      const response = await fetch(url + PAGES[turn % PAGES.length], { headers: { accept: 'text/html' } });
      ok(response.ok, await response.text());
      reads++;
    }),
    until(3000, async (turn) => JSON.parse((await cli(COMMANDS[turn % COMMANDS.length])).stdout) && reads++),
  ]);
  const caused = (await Promise.all(apps.map((app) => ask(app, 'stop')))).reduce((sum, { spans }) => sum + spans, 0);
  countStored();
  const { dropped, spans: left } = JSON.parse((await cli('status')).stdout);
  const counted = db.prepare(
    "SELECT total(totals ->> 'count') FROM rollups JOIN series ON id = series_id WHERE width_ms = 0 AND key ->> 'kind' != 'metric'",
  );
  console.log(
    `${caused} spans in ${MINUTES} minutes: ${stored} stored, ${dropped} dropped, ${left} left by pruning; ${reads} reads.`,
  );
  strictEqual(stored + dropped, caused);
  strictEqual(counted.pluck().get() + dropped, caused);
  db.close();

  // Caches of names fill up in the first minutes.
  const fifth = (number, app) =>
    median(memory.slice((memory.length * (number - 1)) / 5, (memory.length * number) / 5).map((all) => all[app]));
  console.log(
    `MB of each app, by fifths of the time: ${apps.map((_, app) => [1, 2, 3, 4, 5].map((n) => fifth(n, app).toFixed(0)).join(' ')).join('; ')}`,
  );
  console.log(`The log of the store reached ${Math.max(...logSizes).toFixed(1)} MB.`);
  judge([
    [
      'memory in the last fifth, against the third',
      Math.max(...apps.map((_, app) => fifth(5, app) / fifth(3, app))),
      1.1,
    ],
    ['the most that the store took, against its cap', Math.max(...sizes) / CAP_MB, 1],
  ]);
} finally {
  for (const child of [server, ...apps]) child.kill();
  rmSync(folder, { recursive: true });
}
