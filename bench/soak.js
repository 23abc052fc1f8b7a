import { ok, strictEqual } from 'node:assert';
import { execFile, fork, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, statSync, truncateSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { setTimeout as wait } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import Database from 'better-sqlite3';
import { judge } from './targets.js';
import { childrenOf, memoryMb } from './usage.js';

// Three apps, an agent, a dashboard and commands on one small store, under one fault after another, for ten minutes or
// as many as are given.

const MINUTES = Number(process.argv[2] ?? 10);
const CAP_MB = 64;
const PAGES = ['', 'statistics', 'health', 'traces/last', 'logs', 'errors', 'catalog', '?payload=Lisbon'];
const COMMANDS = ['traces', 'stats', 'queries', 'trace last', 'status'];
const [APP, COMMAND] = ['soak-app.js', '../bin/event-lens.js'].map((file) =>
  fileURLToPath(new URL(file, import.meta.url)),
);

const folder = mkdtempSync(join(tmpdir(), 'event-lens-soak-'));
const store = join(folder, 'store/lens.db');
const files = ['', '-wal', '-shm'].map((ending) => store + ending);
const env = {
  ...process.env,
  EVENT_LENS_STORE: store,
  EVENT_LENS_SPOOL: join(folder, 'spool'),
  EVENT_LENS_MAX_STORE_MB: CAP_MB,
};
const totals = { made: 0, stored: 0, dropped: 0, reads: 0, failedReads: 0 };
const warnings = new Set();

async function startCommand(...args) {
  const child = spawn(process.execPath, [COMMAND, ...args], { env, stdio: ['ignore', 'pipe', 'ignore'] });
  return Object.assign(child, { url: String(await once(child.stdout, 'data')).trim() });
}

function startApp(service) {
  const own = service === 'c' ? { store: agent.url, maxSpoolMb: 2 } : {};
  const app = fork(APP, [JSON.stringify({ service, storeFile: store, ...own })], {
    env,
    stdio: ['ignore', 'pipe', 'inherit', 'ipc'],
  });
  app.on('message', ({ warning }) => warnings.add(warning.split(/[:.] /)[0].replace(folder, '')));
  const ended = Promise.all([text(app.stdout), once(app, 'exit')]).then(([count, [, signal]]) => {
    strictEqual(signal, 'SIGTERM', 'An app has died.');
    totals.made += Number(count);
  });
  return Object.assign(app, { service, ended });
}

async function restart(index) {
  apps[index].kill();
  await apps[index].ended;
  apps[index] = startApp(apps[index].service);
}

async function restartAgent(afterMs) {
  if (agent.kill('SIGKILL')) await once(agent, 'exit');
  await wait(afterMs);
  agent = await startCommand('agent', '--port', new URL(agent.url).port);
}

/** Each segment is counted long before pruning reaches it. */
let cursor = 0;
function countStored(db) {
  const { spans, last } = db
    .prepare('SELECT total(span_count) AS spans, max(id) AS last FROM segments WHERE id > ?')
    .get(cursor);
  [totals.stored, cursor] = [totals.stored + spans, last ?? cursor];
}

/** Counts all that the store has, as its last moment comes. */
function closeBooks(db) {
  countStored(db);
  totals.dropped += db
    .prepare("SELECT total(value) FROM counters WHERE name NOT IN ('sampledOut', 'marks')")
    .pluck()
    .get();
  const secrets = "body LIKE '%SOAKSECRET%' OR body LIKE '%4111111111111111%'";
  strictEqual(db.prepare(`SELECT count(*) FROM segments WHERE ${secrets}`).pluck().get(), 0);
  cursor = 0;
}

function using(work) {
  const db = new Database(store, { fileMustExist: true, timeout: 30_000 });
  try {
    return work(db);
  } finally {
    db.close();
  }
}

/** The writers are held still from the last count until the harm is done, or the soak could not know what it destroyed. */
async function destroy(harm) {
  const writers = [agent.pid, ...apps.flatMap(({ pid }) => childrenOf(pid))];
  using((db) => {
    db.exec('BEGIN IMMEDIATE');
    closeBooks(db);
    for (const pid of writers) process.kill(pid, 'SIGSTOP');
  });
  harm();
  for (const pid of writers) process.kill(pid, 'SIGCONT');
  await wait(3000);
  // The agent has the store in its own process, so it may have died, as a service manager would notice.
  if (agent.signalCode) await restartAgent(0);
}

const FAULTS = {
  'a backup from inside each app': () => apps.map((app) => app.send('backUp')),
  'a killed writer': (turn) => childrenOf(apps[turn % 3].pid).map((pid) => process.kill(pid, 'SIGKILL')),
  'a hot reload': (turn) => apps[turn % 3].send('hotReload'),
  'all files truncated': () => destroy(() => files.map((file) => truncateSync(file))),
  SIGTERM: (turn) => restart(1 + (turn % 2)),
  'the agent down until the spool is full': () => restartAgent(8000),
  'the folder deleted': () => destroy(() => rmSync(join(folder, 'store'), { recursive: true })),
};
/** These leave an empty store, so they come only in the first third, and the store then fills up to its cap. */
const DESTRUCTIVE = /truncated|deleted/;

let agent = await startCommand('agent', '--port', '0');
const server = await startCommand('serve', '--port', '0');
const apps = ['a', 'b', 'c'].map(startApp);
try {
  await wait(3000);
  const [startMs, lengthMs] = [Date.now(), MINUTES * 60_000];
  const until = async (pauseMs, work) => {
    for (let turn = 0; Date.now() < startMs + lengthMs; await wait(pauseMs)) await work(turn++);
  };
  const [done, sizes, peaks] = [{}, [], { app: 0, writer: 0 }];
  let harmedAt = 0;
  /** A read may fail while the store is being destroyed, and at no other time. */
  const read = async (work) => {
    const since = Date.now();
    await work().catch((error) => {
      if (harmedAt < since - 5000) throw error;
      totals.failedReads++;
    });
    totals.reads++;
  };
  await Promise.all([
    until(3000, async (turn) => {
      const [name, fault] = Object.entries(FAULTS)[turn % Object.keys(FAULTS).length];
      using(countStored);
      sizes.push(statSync(store).size / 2 ** 20);
      if (DESTRUCTIVE.test(name) && Date.now() - startMs > lengthMs / 3) return;
      if (DESTRUCTIVE.test(name)) harmedAt = Date.now();
      await fault(turn);
      done[name] = (done[name] ?? 0) + 1;
    }),
    until(1000, () => {
      for (const { pid } of apps) {
        peaks.app = Math.max(peaks.app, memoryMb(pid, 'VmHWM'));
        peaks.writer = Math.max(peaks.writer, ...childrenOf(pid).map((child) => memoryMb(child, 'VmHWM')));
      }
    }),
    until(1000, (turn) =>
      read(async () => {
        const response = await fetch(server.url + PAGES[turn % PAGES.length], { headers: { accept: 'text/html' } });
        ok(response.ok, await response.text());
      }),
    ),
    until(3000, (turn) => {
      const args = [COMMAND, ...COMMANDS[turn % COMMANDS.length].split(' '), '--json'];
      return read(async () =>
        JSON.parse((await promisify(execFile)(process.execPath, args, { env, maxBuffer: 1e9 })).stdout),
      );
    }),
  ]);
  // The drain of a spool tries again within five seconds.
  await wait(8000);
  for (const app of apps) app.kill();
  await Promise.all(apps.map(({ ended }) => ended));
  agent.kill();
  await once(agent, 'exit');
  using(closeBooks);

  const { made, stored, dropped, reads, failedReads } = totals;
  console.log(
    `Faults: ${Object.entries(done)
      .map(([name, count]) => `${name} (${count})`)
      .join(', ')}.`,
  );
  console.log(`Warnings:\n  ${[...warnings].join('\n  ')}`);
  console.log(`${made} spans in ${MINUTES} minutes: ${stored} stored, ${dropped} counted as dropped.`);
  console.log(`${reads} reads, of which ${failedReads} failed while the store was being destroyed.`);
  strictEqual(stored + dropped, made);
  ok(
    [...warnings].some((warning) => warning.startsWith('The store was')),
    'No app was told that its store was gone.',
  );
  judge([
    ['peak MB of an app', peaks.app, 256],
    ['peak MB of a writer', peaks.writer, 256],
    ['the most that the store took, against its cap', Math.max(...sizes) / CAP_MB, 1],
  ]);
} finally {
  for (const child of [server, agent, ...apps]) child.kill();
  await wait(2500);
  rmSync(folder, { recursive: true, force: true });
}
