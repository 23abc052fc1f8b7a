import { ok } from 'node:assert';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { judge, median } from './targets.js';

// Times each page and command on a store of a million spans and on one of ten million, in turns.

const SIZES = [1e6, 1e7];
const ROUNDS = 31;
const COMMAND_ROUNDS = 11;
const PAGES = [
  '',
  '?event=order.*',
  '?listener=refund',
  '?errors=true',
  '?anomaly=storm',
  '?payload=no-such-text',
  'traces/short',
  'traces/long',
  'statistics',
  'health',
  'flow',
  'compare',
  'catalog',
  'queries',
  'errors',
  'logs',
];
const COMMANDS = ['trace short', 'trace last', 'traces', 'traces --errors', 'stats', 'assert-performance'];
const [FILL, COMMAND] = ['fill.js', '../bin/event-lens.js'].map((file) =>
  fileURLToPath(new URL(file, import.meta.url)),
);

/** The median milliseconds of `call` for each store. */
async function timed(rounds, call) {
  const times = SIZES.map(() => []);
  for (let round = 0; round < rounds; round++) {
    for (const [index, all] of times.entries()) {
      const start = performance.now();
      await call(index);
      all.push(performance.now() - start);
    }
  }
  return times.map(median);
}

const folder = mkdtempSync(join(tmpdir(), 'event-lens-bench-'));
const servers = [];
try {
  const urls = [];
  for (const spans of SIZES) {
    const store = join(folder, `${spans}.db`);
    execFileSync(process.execPath, [FILL, store, spans], { stdio: 'inherit' });
    ok(JSON.parse(execFileSync(process.execPath, [COMMAND, 'status', '--json', '--store', store])).spans >= spans);
    const server = spawn(process.execPath, [COMMAND, 'serve', '--port', '0', '--store', store]);
    servers.push(server);
    urls.push(String(await once(server.stdout, 'data')).trim());
  }
  console.log(`${'ms, median'.padEnd(28)}1 million  10 million`);
  const targets = [];
  for (const page of PAGES) {
    const [small, large] = await timed(ROUNDS, async (index) => {
      const response = await fetch(urls[index] + page, { headers: { accept: 'text/html' } });
      ok((await response.text()).includes('</html>') && response.ok);
    });
    console.log(`/${page.padEnd(27)}${small.toFixed(1).padStart(9)}${large.toFixed(1).padStart(12)}`);
    targets.push([`/${page}, 10 million spans against 1`, large / small, 1.5]);
  }
  for (const command of COMMANDS) {
    const [small, large] = await timed(COMMAND_ROUNDS, (index) => {
      const args = [COMMAND, ...command.split(' '), '--store', join(folder, `${SIZES[index]}.db`)];
      ok(execFileSync(process.execPath, args, { stdio: ['ignore', 'pipe', 'ignore'] }).length > 0);
    });
    console.log(`${command.padEnd(28)}${small.toFixed(1).padStart(9)}${large.toFixed(1).padStart(12)}`);
    targets.push([`${command}, 10 million spans against 1`, large / small, 1.5]);
  }
  judge(targets);
} finally {
  for (const server of servers) server.kill();
  rmSync(folder, { recursive: true });
}
