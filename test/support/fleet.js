import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, existsSync, readdirSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import pg from 'pg';
import { expect, onTestFinished } from 'vitest';
import { PostgresStore } from '../../src/store/postgres/postgres-store.ts';
import { COMMAND, ROOT, temporaryFolder } from './project.js';
import { describeIf, POSTGRES, uniqueName } from './services.js';

export async function sql(url, text, values) {
  const client = new pg.Client(url);
  await client.connect();
  return (await client.query(text, values).finally(() => client.end())).rows;
}

/** The URL of an empty database, which lasts until the test ends. */
export async function database(onFinished = onTestFinished, settings = '') {
  const name = uniqueName();
  await sql(POSTGRES, `CREATE DATABASE ${name} ${settings}`);
  onFinished(() => sql(POSTGRES, `DROP DATABASE ${name} WITH (FORCE)`));
  return Object.assign(new URL(POSTGRES), { pathname: name }).href;
}

export function storeAt(url) {
  const store = new PostgresStore(url, { create: true, root: ROOT });
  onTestFinished(() => store.close());
  return store;
}

export async function postgresStore() {
  return storeAt(await database());
}

export const eventually = (read) => expect.poll(read, { timeout: 40_000, interval: 100 });

/** An app whose `place(n)` makes n traces of three spans. */
export const shop = (options = {}) => `
  const lens = createLens({ slowMs: '1h', ...${JSON.stringify(options)} });
  const bus = lens.wrap(new EventEmitter());
  bus.on('placed', function save() {});
  bus.on('placed', function mail() {});
  const place = (count, note = '') => { for (let id = 0; id < count; id++) bus.emit('placed', { id, note, password: 'hunter2' }); };
`;

/** What a store holds of such traces: the spans, the runs in its rollups, and the runs of all time. */
export async function tally(store) {
  const runs = (rollups) => rollups.reduce((sum, { totals }) => sum + totals.count, 0);
  const { traces, spans } = await store.summary();
  return {
    traces,
    spans,
    runs: runs(await store.rollups(0, Number.MAX_SAFE_INTEGER)),
    ever: runs(await store.lifetimeTotals()),
  };
}

export const exactly = (traces) => ({ traces, spans: 3 * traces, runs: 3 * traces, ever: 3 * traces });

export async function startAgent(app, args, options) {
  const started = app.start([COMMAND, 'agent', '--port', '0', ...args], options);
  const url = (await started.until('\n')).trim();
  const token = options?.env?.EVENT_LENS_AGENT_TOKEN;
  const headers = token && { authorization: `Bearer ${token}` };
  return { ...started, url, status: async () => (await fetch(`${url}status`, { headers })).json() };
}

export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await new Promise((resolve) => server.close(resolve));
  return port;
}

/** Passes connections on to a server. With `isOpen` false it refuses them; `onReply` may return false to cut one. */
export async function relay(url) {
  const { hostname, port } = new URL(url);
  const sockets = new Set();
  const control = { isOpen: true, onReply: () => true };
  const server = createServer((client) => {
    if (!control.isOpen) return client.destroy();
    const upstream = connect(port, hostname);
    for (const socket of [client, upstream])
      sockets.add(socket.on('error', () => {}).on('close', () => [client, upstream].map((one) => one.destroy())));
    client.pipe(upstream);
    upstream.on('data', (chunk) => {
      const verdict = control.onReply(chunk.toString('latin1'));
      if (verdict === true) client.write(chunk);
      if (verdict === false) client.destroy();
    });
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy();
    server.close();
  });
  return Object.assign(control, {
    url: Object.assign(new URL(url), { hostname: '127.0.0.1', port: server.address().port }).href,
  });
}

/** Neither PostgreSQL nor PgBouncer runs as root. */
function unprivileged() {
  const folder = temporaryFolder();
  if (process.getuid?.() !== 0) return { cwd: folder };
  chmodSync(folder, 0o777);
  const id = (flag) => Number(execFileSync('id', [flag, 'nobody']));
  return { cwd: folder, uid: id('-u'), gid: id('-g') };
}

const versions = existsSync('/usr/lib/postgresql') ? readdirSync('/usr/lib/postgresql') : [];
const program = (name) => (versions.length > 0 ? `/usr/lib/postgresql/${versions.at(-1)}/bin/${name}` : name);
const has = (name) => describeIf(spawnSync(name, ['--version']).status === 0, `${name} is not installed`);
export const describeWithCluster = () => has(program('initdb'));
export const describeWithPgBouncer = () => has('pgbouncer');

/** A PostgreSQL of the test's own. `stop` is a crash. */
export async function cluster() {
  const [options, port] = [{ ...unprivileged(), stdio: 'ignore' }, await freePort()];
  const control = async (...args) =>
    (await once(spawn(program('pg_ctl'), ['-D', 'data', ...args], options), 'exit'))[0];
  execFileSync(program('initdb'), ['-D', 'data', '-U', 'postgres', '-A', 'trust', '-E', 'UTF8', '--no-sync'], options);
  const stop = () => control('stop', '-m', 'immediate');
  const start = async () =>
    expect(await control('start', '-l', 'log', '-o', `-p ${port} -h 127.0.0.1 -k ${options.cwd}`)).toBe(0);
  onTestFinished(stop);
  await start();
  return { url: `postgres://postgres:pa55-w0rd@127.0.0.1:${port}/postgres`, start, stop };
}

/** The same database, through PgBouncer in transaction mode with two connections for all. */
export async function pooled(url) {
  const [options, port, direct] = [unprivileged(), await freePort(), new URL(url)];
  const password = direct.password && `password=${direct.password}`;
  writeFileSync(
    join(options.cwd, 'pgbouncer.ini'),
    `[databases]
* = host=${direct.hostname} port=${direct.port} user=${direct.username} ${password}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = ${port}
unix_socket_dir =
auth_type = any
pool_mode = transaction
default_pool_size = 2
server_round_robin = 1
server_reset_query_always = 1
`,
  );
  const child = spawn('pgbouncer', ['pgbouncer.ini'], { ...options, stdio: 'ignore' });
  onTestFinished(() => child.kill('SIGKILL'));
  const through = Object.assign(direct, { hostname: '127.0.0.1', port }).href;
  await eventually(() => sql(through, 'SELECT 1')).toHaveLength(1);
  return through;
}
