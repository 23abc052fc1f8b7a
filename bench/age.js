import { ok } from 'node:assert';
import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { judge, median } from './targets.js';
import { childrenOf, memoryMb } from './usage.js';

// Times commands and pages on stores that differ in their age and in their number of names, in turns.

const ROUNDS = 3;
const READS = [
  ...[
    'stats',
    'stats --period 7d',
    'stats --period 90d',
    'health',
    'health --period 90d',
    'compare',
    'flow',
    'queries',
  ],
  ...['audit', 'assert-performance', 'traces', 'trace last', 'status', 'catalog', 'metrics'],
  ...['/', '/statistics', '/statistics?period=90d', '/health', '/flow', '/compare', '/queries', '/catalog', '/metrics'],
];
const [ROLLUPS, IDS, COMMAND] = ['fill-rollups.js', 'fill-ids.js', '../bin/event-lens.js'].map((file) =>
  fileURLToPath(new URL(file, import.meta.url)),
);
const PRINT_PEAK =
  'data:text/javascript,process.on("exit",()=>console.error("\\npeak",process.resourceUsage().maxRSS))';
const node = (...args) => execFileSync(process.execPath, args, { stdio: ['ignore', 'ignore', 'inherit'] });

function withRollups(listeners, hours) {
  return (store) => {
    node(ROLLUPS, store, listeners, hours);
    // This makes the summaries, as the app that had recorded all this would have.
    spawnSync(process.execPath, [COMMAND, 'prune', '--store', store], { env: { EVENT_LENS_MAX_STORE_MB: '8192' } });
  };
}

function withIds(count) {
  return (store) => {
    for (let start = 0; start < 5; start++) node(IDS, store, count / 5, 100_000 + start * count);
  };
}

const STORES = {
  '500, 1 h': withRollups(500, 1),
  '50, 90 d': withRollups(50, 90 * 24),
  '500, 90 d': withRollups(500, 90 * 24),
  '5000, 90 d': withRollups(5000, 90 * 24),
  '20k ids': withIds(20_000),
  '200k ids': withIds(200_000),
};

/** Returns the peak memory of the process that did the reading. */
async function read(what, { store, server, url }) {
  if (what.startsWith('/')) {
    const response = await fetch(url + what.slice(1), { headers: { accept: 'text/html' } });
    ok((await response.text()).length > 0 && response.ok, what);
    return Math.max(...childrenOf(server.pid).map((pid) => memoryMb(pid, 'VmHWM')));
  }
  const args = ['--import', PRINT_PEAK, COMMAND, ...what.split(' '), '--store', store];
  const { status, stderr } = spawnSync(process.execPath, args, {
    stdio: ['ignore', 'ignore', 'pipe'],
    encoding: 'utf8',
  });
  ok(status === 0, `${what}: ${stderr}`);
  return Number(/peak (\d+)/.exec(stderr)[1]) / 1024;
}

const folder = mkdtempSync(join(tmpdir(), 'event-lens-bench-'));
const stores = Object.keys(STORES).map((title, index) => ({ title, store: join(folder, `${index}.db`) }));
try {
  // The largest first, so that the store of one hour is still about the last hour when it is read.
  for (const one of stores.toReversed()) {
    STORES[one.title](one.store);
    one.server = spawn(process.execPath, [COMMAND, 'serve', '--port', '0', '--store', one.store]);
    one.url = String(await once(one.server.stdout, 'data')).trim();
  }
  console.log(`${'ms, median'.padEnd(26)}${stores.map(({ title }) => title.padStart(12)).join('')}   MB at 500, 90 d`);
  const targets = [];
  for (const what of READS) {
    const [times, peaks] = [stores.map(() => []), stores.map(() => 0)];
    for (let round = 0; round < ROUNDS; round++) {
      for (const [index, one] of stores.entries()) {
        // One round of the largest store takes as long as all the rest, and varies least.
        if (round > 0 && one.title.startsWith('5000')) continue;
        const start = performance.now();
        peaks[index] = Math.max(peaks[index], await read(what, one));
        times[index].push(performance.now() - start);
      }
    }
    const [hour, few, usual, many, ids, manyIds] = times.map(median);
    console.log(
      what.padEnd(26) +
        times.map((all) => median(all).toFixed(0).padStart(12)).join('') +
        peaks[2].toFixed(0).padStart(8),
    );
    targets.push(
      [`${what}, 90 days against 1 hour`, usual / hour, 2],
      [`${what}, peak MB`, peaks[2], 200],
      [`${what}, ten times the names`, Math.max(usual / few, many / usual, manyIds / ids), 10],
    );
  }
  judge(targets);
} finally {
  for (const { server } of stores) server?.kill();
  rmSync(folder, { recursive: true });
}
