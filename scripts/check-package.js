import { deepStrictEqual, match } from 'node:assert';
import { execFileSync } from 'node:child_process';
import { cpSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';

// Packs the package, installs it in an empty folder, and uses it there as a new user would.

const folder = mkdtempSync(join(tmpdir(), 'event-lens-package-'));
const run = (command, args, cwd = folder) =>
  execFileSync(command, args, { cwd, encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] });
const tool = (name, ...args) =>
  execFileSync(resolve('node_modules/.bin', name), args, { cwd: folder, stdio: 'inherit' });

const app = (event) => `
const lens = createLens();
const bus = lens.wrap(new EventEmitter());
bus.on('${event}', function greet() {});
bus.emit('${event}', { password: 'hunter2' });
`;
const IMPORTS = "import { EventEmitter } from 'node:events';\nimport { createLens } from 'event-lens';";
const REQUIRES = "const { EventEmitter } = require('node:events');\nconst { createLens } = require('event-lens');";
const PAGE = `${IMPORTS}
import { dashboardHandler } from 'event-lens/dashboard';
const handle = dashboardHandler(createLens(), { authorize: () => true });
console.log(await (await handle(new Request('http://localhost/flow'))).text());
`;
const TYPES = `${IMPORTS}
import { createServer } from 'node:http';
import { dashboardHandler, dashboardMiddleware } from 'event-lens/dashboard';
import { httpMiddleware } from 'event-lens/http';
import { createTestLens } from 'event-lens/testing';
import { bench, stopwatch, timed } from 'event-lens/timing';
import { postgresWatcher } from 'event-lens/watchers';
const traced = httpMiddleware(createLens({ watchers: ['default', postgresWatcher(), { name: 'own', watch: (tap) => tap.mark('warn', '') }] }), { user: (request) => request.headers.from });
createServer((request, response) => traced(request, response, () => response.end()));
createServer(dashboardMiddleware(createLens(), { authorize: (request) => request.headers.from === 'me' }));
export const handler: (request: Request) => Promise<Response> = dashboardHandler(createLens());
createTestLens().assertEventChain('a', [function first() {}, 'second', { third: { b: ['fourth'] } }]);
const lens = createLens({ slowMs: '1s' });
const bus = lens.wrap(new EventEmitter<{ placed: [number] }>());
export const answer: Promise<number> = lens.step('answer', async () => 42);
export const measured: Promise<number> = stopwatch().measure('answer', async () => 42);
export const same: <T>(value: T) => T = timed(<T,>(value: T) => value);
export class Cart {
  @timed add(item: string): string { return item; }
  @timed('sum') static async total(): Promise<number> { return 1; }
}
bench({ one: (order: { id: number }) => order.id }, { recorded: 'placed' }).then(({ results }) => results[0]?.meanMs);
// @ts-expect-error a timed function keeps its own type
timed((count: number) => count)('text');
// @ts-expect-error the bus keeps its own types
bus.emit('placed', 'text');
// @ts-expect-error options are checked
createLens({ sampleRat: 1 });
`;

try {
  run('npm', ['pack', '--silent', '--pack-destination', folder], '.');
  const tarball = join(folder, readdirSync(folder)[0]);
  tool('publint', 'run', tarball, '--strict');
  tool('attw', tarball, '--quiet', '--exclude-entrypoints', 'config.schema.json');

  writeFileSync(join(folder, 'package.json'), '{ "private": true }');
  // The same version of better-sqlite3 is compiled already, and compiling it again takes minutes.
  const { version } = JSON.parse(readFileSync('node_modules/better-sqlite3/package.json'));
  run('npm', [
    'install',
    '--silent',
    '--ignore-scripts',
    '--prefer-offline',
    '--no-audit',
    tarball,
    `better-sqlite3@${version}`,
  ]);
  const binary = 'node_modules/better-sqlite3/build/Release/better_sqlite3.node';
  cpSync(binary, join(folder, binary));

  const apps = ['app.mjs', 'app.cjs'];
  writeFileSync(join(folder, 'app.mjs'), IMPORTS + app('app.mjs'));
  writeFileSync(join(folder, 'app.cjs'), REQUIRES + app('app.cjs'));
  // With the library in the bundle, its thread is found in the installed package.
  for (const [file, flags] of Object.entries({
    'out/external.mjs': ['--format=esm', '--external:event-lens'],
    'out/external.cjs': ['--format=cjs', '--external:event-lens'],
    'out/whole.mjs': ['--format=esm'],
    'out/whole.cjs': ['--format=cjs'],
  })) {
    writeFileSync(join(folder, 'source.mjs'), IMPORTS + app(file));
    tool('esbuild', 'source.mjs', '--bundle', '--platform=node', '--log-level=warning', `--outfile=${file}`, ...flags);
    apps.push(file);
  }
  for (const file of apps) {
    run(process.execPath, [file]);
    const { spans } = JSON.parse(run('npx', ['--no', 'event-lens', 'trace', 'last', '--json']));
    deepStrictEqual(
      spans.map(({ name, payload }) => [name, payload]),
      [
        [file, { password: '[REDACTED]' }],
        ['greet', undefined],
      ],
    );
  }
  match(readFileSync(join(folder, 'node_modules/event-lens/dist/config.schema.json'), 'utf8'), /sampleRate/);

  writeFileSync(join(folder, 'plain.cjs'), "new (require('node:events'))().on('plain', () => {}).emit('plain');");
  run('npx', ['--no', '--', 'event-lens', 'run', '--quiet', '--', 'node', 'plain.cjs']);
  match(run('npx', ['--no', 'event-lens', 'trace', 'last']), /◆ plain on EventEmitter/);

  writeFileSync(join(folder, 'page.mjs'), PAGE);
  match(run(process.execPath, ['page.mjs']), /<svg class="graph".*greet/s);

  const BENCH = "require('event-lens/timing').bench({ sum: () => 1 + 2 }, { expect: { result: 3 }, timeMs: 5 });";
  writeFileSync(join(folder, 'bench.cjs'), BENCH);
  match(run(process.execPath, ['bench.cjs']), /ok +sum/);

  for (const file of ['types.mts', 'types.cts']) writeFileSync(join(folder, file), TYPES);
  const nodeTypes = ['--typeRoots', resolve('node_modules/@types'), '--types', 'node'];
  for (const decorators of [[], ['--experimentalDecorators']])
    tool('tsc', '--noEmit', '--strict', '--module', 'node16', ...decorators, ...nodeTypes, 'types.mts', 'types.cts');
  console.log('The packed package works through import, require, a bundle and its command, and its types check.');
} finally {
  rmSync(folder, { recursive: true, force: true });
}
