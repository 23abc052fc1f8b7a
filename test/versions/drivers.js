import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { build } from 'esbuild';
import { SMTPServer } from 'smtp-server';
import { afterAll, beforeAll, expect, it, vi } from 'vitest';
import { temporaryFolder } from '../support/project.js';
import { shapeOf } from '../support/recording.js';
import { describeIf, describeWith, listening, MYSQL, POSTGRES, REDIS, uniqueName } from '../support/services.js';
import { describeVersions, projectWith } from './installed.js';

const [withPostgres, withMysql, withRedis] = await Promise.all([POSTGRES, MYSQL, REDIS].map(describeWith));
const hasRedisServer = spawnSync('redis-server', ['--version']).status === 0;

/** The spans below each listener, by its name. Expects that no span is anywhere else. */
function effectsOf([dispatch, ...spans]) {
  const below = ({ id }) => spans.filter(({ parentId }) => parentId === id);
  const listeners = below(dispatch);
  expect(listeners.length + listeners.flatMap(below).length).toBe(spans.length);
  const titleOf = ({ name, status }) => (status === 'ok' ? name : `${name} (${status})`);
  return Object.fromEntries(listeners.map((listener) => [listener.name, below(listener).map(titleOf)]));
}

const attributesOf = (spans, name) => spans.find((span) => span.name === name).attributes;

function describeSqlServer(name, url, withServer, parameter) {
  const define = (copy) =>
    it('has each query recorded once, under the listener that made it, on a connection and on a full pool', async () => {
      for (const { spans, results } of await projectWith(copy).compare(`${name}.js`, { url })) {
        expect(effectsOf(spans)).toEqual({
          direct: [`select ${parameter} as direct`],
          pooled: ['select ? as pooled'],
          waiting: ['select ? as waiting'],
          failing: ['select * from no_such_table (error)'],
          prepared: Array(2).fill(`select ${parameter} as prepared`),
          transaction: ['BEGIN', 'select ? as held', 'COMMIT'],
        });
        expect(attributesOf(spans, 'select ? as waiting')).toMatchObject({ rows: 1, poolSize: 1 });
        expect(attributesOf(spans, 'COMMIT')).toMatchObject({ transaction: 'committed', transactionQueries: 1 });
        expect(results).toMatchObject({ direct: [{ direct: 1 }], failing: expect.stringContaining('no_such_table') });
      }
    });
  describeVersions(name, define, withServer);
}

async function freePorts(count) {
  const servers = Array.from({ length: count }, () => createServer().listen(0, '127.0.0.1'));
  await Promise.all(servers.map((server) => once(server, 'listening')));
  const ports = servers.map((server) => server.address().port);
  await Promise.all(servers.map((server) => once(server.close(), 'close')));
  return ports;
}

/** Starts a Redis cluster of one node for the current suite. The returned object gets its `url`. */
function redisCluster() {
  const cluster = {};
  const cleanUps = [];
  beforeAll(async () => {
    const [port, busPort] = await freePorts(2);
    const flags = `--bind 127.0.0.1 --port ${port} --cluster-port ${busPort} --cluster-announce-ip 127.0.0.1`;
    const cwd = temporaryFolder((remove) => cleanUps.push(remove));
    const server = spawn('redis-server', [...flags.split(' '), '--cluster-enabled', 'yes'], { cwd, stdio: 'ignore' });
    cleanUps.unshift(() => server.kill('SIGKILL'));
    const ask = (words) => String(execFileSync('redis-cli', `-p ${port} ${words}`.split(' '), { stdio: 'pipe' }));
    const patience = { timeout: 20_000, interval: 200 };
    await vi.waitFor(() => ask('cluster addslotsrange 0 16383'), patience);
    await vi.waitFor(() => expect(ask('cluster info')).toContain('cluster_state:ok'), patience);
    cluster.url = `redis://127.0.0.1:${port}`;
  }, 60_000);
  afterAll(() => {
    for (const cleanUp of cleanUps) cleanUp();
  });
  return cluster;
}

/** What both Redis clients record for the listeners that their apps have in common. */
function commandsOn(key, isMultiRecorded) {
  const queued = [`STRLEN ${key}:*`, `TYPE ${key}:*`];
  return {
    hit: [`SETEX ${key}:*`, `GET ${key}:*`],
    miss: [`GET ${key}:none:*`],
    failing: [`EXPIRE ${key}:* (error)`],
    pipeline: [`EXISTS ${key}:*`, `TTL ${key}:*`],
    transaction: isMultiRecorded ? ['MULTI', ...queued, 'EXEC'] : queued,
  };
}

function expectHitAndMiss(spans, results, key) {
  expect([`GET ${key}:*`, `GET ${key}:none:*`].map((name) => attributesOf(spans, name).hit)).toEqual([true, false]);
  expect(results).toMatchObject({ hit: ['OK', 'value'], miss: null });
}

function describeIoredis(copy) {
  it('has each command recorded once, under the listener that made it, with hit or miss', async () => {
    const key = uniqueName();
    for (const { spans, results } of await projectWith(copy).compare('ioredis.js', { url: REDIS, key })) {
      expect(effectsOf(spans)).toEqual(commandsOn(key, true));
      expectHitAndMiss(spans, results, key);
    }
  });
}

function describeNodeRedis(copy, cluster) {
  it('has each command of a client, a full pool and a cluster recorded once, also from a bundle', async () => {
    const key = uniqueName();
    const app = projectWith(copy);
    const outfile = join(app.folder, 'bundled.cjs');
    await build({ entryPoints: [copy.folders.redis], outfile, bundle: true, minify: true, platform: 'node' });
    const ways = [{ how: 'import' }, { how: 'require' }, { how: 'import', handIn: 'nodeRedisWatcher' }];
    const runs = await app.compare('redis.js', { url: REDIS, clusterUrl: cluster.url, key }, ways);
    for (const { spans, results } of runs) {
      const second = spans.findLastIndex(({ kind }) => kind === 'dispatch');
      expect(effectsOf(spans.slice(0, second))).toEqual({ connecting: [] });
      expect(effectsOf(spans.slice(second))).toEqual({
        ...commandsOn(key, copy.version.startsWith('4.')),
        pooled: [`LLEN ${key}:*`],
        waiting: [`HLEN ${key}:*`],
        clustered: [`SCARD ${key}:*`],
      });
      expectHitAndMiss(spans, results, key);
    }
  });
}

function describeBullmq(copy) {
  it('has each attempt at a job recorded and numbered, under the listener that added the job', async () => {
    for (const { spans, results } of await projectWith(copy).compare('bullmq.js', { url: REDIS, key: uniqueName() })) {
      expect(shapeOf(spans)).toBe('work(single(ship(ship:error ship)) bulk(mail(mail)) flow(pack(pick pack)))');
      const attempts = spans.filter(({ kind, name }) => kind === 'job' && name === 'ship');
      expect(attempts.map(({ attributes }) => attributes.attempt)).toEqual([1, 2]);
      expect(attempts[0]).toMatchObject({
        error: { message: 'first try' },
        attributes: { queueWaitMs: expect.any(Number) },
      });
      expect(results.processed).toContainEqual({ name: 'ship', data: { id: 1 } });
    }
  });
}

function describeBetterSqlite3(copy) {
  it('has each statement recorded once, under the listener that ran it', async () => {
    for (const { spans, results } of await projectWith(copy).compare('better-sqlite3.js')) {
      expect(effectsOf(spans)).toEqual({
        transaction: ['BEGIN', 'insert into orders values (?)', 'COMMIT'],
        failing: ['insert into orders values (?) (error)'],
        reading: ['select id from orders', 'select ? as one'],
        iterating: ['select id as each from orders'],
      });
      expect(attributesOf(spans, 'select id from orders').rows).toBe(1);
      expect(results.iterating).toEqual([{ each: 1 }]);
    }
  });
}

function describeNodemailer(copy) {
  it('has each mail recorded once, under the listener that sent it, with its recipients counted', async () => {
    const server = new SMTPServer({
      authOptional: true,
      disableReverseLookup: true,
      disabledCommands: ['STARTTLS'],
      onRcptTo: ({ address }, _session, done) => done(address.startsWith('nobody') ? new Error('unknown') : null),
      onData: (stream, _session, done) => stream.on('end', done).resume(),
    });
    const port = Number(new URL(await listening(server)).port);
    for (const { spans, results } of await projectWith(copy).compare('nodemailer.js', { port })) {
      expect(effectsOf(spans)).toEqual({ promised: ['sendMail'], called: ['sendMail'], failing: ['sendMail (error)'] });
      expect(attributesOf(spans, 'sendMail')).toEqual({ recipients: 2, accepted: 1, rejected: 1 });
      expect(results.called).toEqual(['b@example.com']);
    }
  });
}

function describePino(copy) {
  it('has a warning recorded once, on the listener that logged it', async () => {
    for (const { spans, results } of await projectWith(copy).compare('pino.js')) {
      expect(spans.flatMap(({ name, marks }) => (marks ?? []).map((mark) => ({ name, ...mark })))).toMatchObject([
        { name: 'warning', type: 'log', level: 'warn', message: 'low stock', fields: { left: 2 } },
      ]);
      expect(results).toHaveLength(2);
    }
  });
}

export function describeDrivers() {
  describeVersions('better-sqlite3', describeBetterSqlite3);
  describeSqlServer('pg', POSTGRES, withPostgres, '?::int');
  describeSqlServer('mysql2', MYSQL, withMysql, '?');
  describeVersions('ioredis', describeIoredis, withRedis);
  describeIf(hasRedisServer, 'redis-server is not on the path')('node-redis', () => {
    const cluster = redisCluster();
    describeVersions('redis', (copy) => describeNodeRedis(copy, cluster), withRedis);
  });
  describeVersions('bullmq', describeBullmq, withRedis);
  describeVersions('nodemailer', describeNodemailer);
  describeVersions('pino', describePino);
}
