import { execFile } from 'node:child_process';
import { EventEmitter, on, once } from 'node:events';
import { createServer, request as httpRequest } from 'node:http';
import { connect as connectHttp2, createServer as createHttp2Server } from 'node:http2';
import { connect, createServer as createTcpServer } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { setTimeout as wait } from 'node:timers/promises';
import { promisify } from 'node:util';
import Database from 'better-sqlite3';
import { Queue, Worker } from 'bullmq';
import express from 'express';
import knex from 'knex';
import pg from 'pg';
import supertest from 'supertest';
import { describe, expect, it, onTestFinished } from 'vitest';
import { httpMiddleware } from '../../src/entries/http.ts';
import { profileQueries } from '../../src/timing.ts';
import { temporaryFolder } from '../support/project.js';
import { recording } from '../support/recording.js';
import { describeWith, listening, POSTGRES, REDIS, uniqueName, watching } from '../support/services.js';

const db = new Database(':memory:');
const query = (times) => Array.from({ length: times }, (_, id) => db.prepare('select ?').get(id));

/** A server that listens before any recording. A request to `/orders/N` makes N queries, and its listener one more. */
async function shop(middlewareOf = () => undefined) {
  const { lens } = watching();
  const bus = lens.wrap(new EventEmitter());
  bus.on('order.placed', async function charge() {
    await wait(2);
    query(1);
  });
  const app = express().use(middlewareOf(lens) ?? ((_, __, next) => next()));
  app.post('/orders/:count', express.json(), async (request, response) => {
    await wait(request.body.delay ?? 0);
    query(Number(request.params.count));
    bus.emit('order.placed', request.body);
    response.json(request.rawHeaders);
  });
  app.post('/fails', () => JSON.parse('{'));
  app.use((_error, _request, response, _next) => response.sendStatus(500));
  const server = createServer(app);
  return { lens, bus, app, server, origin: await listening(server) };
}

const JSON_TYPE = { 'content-type': 'application/json' };
const CLIENTS = {
  fetch: ({ origin }, path, body) =>
    fetch(origin + path, { method: 'POST', headers: JSON_TYPE, body: JSON.stringify(body) }),
  'node:http': ({ origin }, path, body) =>
    new Promise((resolve) => {
      const request = httpRequest(origin + path, { method: 'POST', headers: JSON_TYPE }, resolve);
      // The server begins before the body has been sent.
      request.flushHeaders();
      setTimeout(() => request.end(JSON.stringify(body)), 2);
    }).then(text),
  'supertest on the listening server': ({ server }, path, body) => supertest(server).post(path).send(body),
  'supertest on the app': ({ app }, path, body) => supertest(app).post(path).send(body),
};
const MIDDLEWARE = {
  'no middleware': () => undefined,
  "the test lens's middleware": (lens) => httpMiddleware(lens),
  "the middleware of the app's own lens": () => httpMiddleware(recording({ watchers: ['default'] }).lens),
};
const queriesOf = (run) => run.spans().filter(({ kind }) => kind === 'query').length;

describe.each(Object.entries(MIDDLEWARE))('a server that was listening before, with %s', (_, middlewareOf) => {
  it.each(Object.entries(CLIENTS))('gives each concurrent recording its own work, through %s', async (_, send) => {
    const app = await shop(middlewareOf);
    // The second round reuses the connections of the first.
    for (const counts of [
      [3, 0, 1],
      [1, 4, 2],
    ]) {
      const outside = send(app, '/orders/2', { id: 'outside', delay: 5 }).then(() => {});
      const runs = await Promise.all(
        counts.map((id) => app.lens.record(() => send(app, `/orders/${id}`, { id, delay: 12 - 3 * id }))),
      );
      await outside;
      expect(runs.map(queriesOf)).toEqual(counts.map((count) => count + 1));
      for (const [index, run] of runs.entries()) {
        run.assertEventDispatched('order.placed', 1);
        run.assertEventNotDispatched('order.placed', ({ id }) => id !== counts[index]);
        run.assertEventChain('order.placed', ['charge']);
        run.assertNoExceptions();
        expect(() => run.assertMaxQueries(counts[index])).toThrow(/There (was|were)/);
      }
    }
  });

  it('is counted by profileQueries', async () => {
    const app = await shop(middlewareOf);
    const profiles = await Promise.all(
      Object.values(CLIENTS).map((send, count) => profileQueries(() => send(app, `/orders/${count}`, {}))),
    );
    expect(profiles.map(({ summary }) => summary.count)).toEqual([1, 2, 3, 4]);
  });

  it('fails assertNoExceptions, once, where the handler threw', async () => {
    const app = await shop(middlewareOf);
    const run = await app.lens.record(() => CLIENTS.fetch(app, '/fails', {}));
    expect(() => run.assertNoExceptions()).toThrow(/^1 exception/);
  });
});

it.each(['fetch', 'node:http'])('adds no header to a request through %s', async (client) => {
  const app = await shop();
  const send = async () => {
    const answer = await CLIENTS[client](app, '/orders/0', {});
    return typeof answer === 'string' ? answer : answer.text();
  };
  expect((await app.lens.record(send)).result).toBe(await send());
});

it('follows a request over a Unix socket, and one that a handler sends on to a second server', async () => {
  const inner = await shop();
  const socketPath = join(temporaryFolder(), 'front.sock');
  const front = createServer((_, response) => CLIENTS.fetch(inner, '/orders/2', {}).then(() => response.end()));
  await once(front.listen(socketPath), 'listening');
  onTestFinished(() => front.close());
  const run = await inner.lens.record(() => once(httpRequest({ socketPath, agent: false }).end(), 'response'));
  expect(queriesOf(run)).toBe(3);
});

it('does not give a server that was started in a recording the requests of others', async () => {
  const { lens } = watching();
  const bus = lens.wrap(new EventEmitter());
  const start = await lens.record(() => listening(createServer((_, response) => response.end(`${bus.emit('hit')}`))));
  await fetch(start.result);
  start.assertEventNotDispatched('hit');
  lens.assertEventDispatched('hit', 1);
});

it('waits for the rest of a response, and does not vouch for one that is still open', async () => {
  const { lens } = watching();
  const bus = lens.wrap(new EventEmitter());
  const origin = await listening(
    createServer(async (request, response) => {
      response.write('first');
      await wait(10);
      bus.emit('streamed');
      if (request.url === '/short') response.end();
    }),
  );
  const [short, endless] = await Promise.all(
    ['short', 'endless'].map((path) => lens.record(() => fetch(`${origin}/${path}`))),
  );
  short.assertEventDispatched('streamed');
  short.assertNoExceptions();
  expect(() => endless.assertNoExceptions()).toThrow(/still answering GET \/endless/);
});

describe("the recorded function's own effects", () => {
  it('are counted and judged, under a step that is not timed', async () => {
    const { lens } = watching({ sla: { '*': 1 }, slowMs: 1 });
    const run = await lens.record(async () => [query(50), await wait(5)]);
    expect(() => run.assertMaxQueries(0)).toThrow(/There were 50 queries/);
    expect(() => run.assertNoAnomalies()).toThrow(/^1 anomaly[\s\S]*lens.record ran one query 50 times/);
    run.assertMaxQueries(50);
    (await lens.record(() => 'no query')).assertMaxQueries(0);
  });

  it('show in a tree that is the same on any port', async () => {
    const app = await shop();
    expect((await app.lens.record(() => CLIENTS.fetch(app, '/orders/1', {}))).tree()).toMatchInlineSnapshot(`
      "step lens.record
      └─ http POST http://127.0.0.1:*/orders/:id
      step POST /orders/:id
      ├─ query select ?
      └─ ◆ order.placed
         └─ charge
            └─ query select ?"
    `);
  });

  it('include a query builder that it only returns', async () => {
    const builder = knex({ client: 'better-sqlite3', connection: { filename: ':memory:' }, useNullAsDefault: true });
    onTestFinished(() => builder.destroy());
    await builder.raw('select 0');
    expect(queriesOf(await watching().lens.record(() => builder.raw('select 1')))).toBe(1);
    expect((await profileQueries(() => builder.raw('select 1'))).summary.count).toBe(1);
  });

  it("include those inside a step of the app's own lens", async () => {
    const own = recording({ watchers: ['default'] }).lens;
    expect(queriesOf(await watching().lens.record(() => own.step('load', () => query(2))))).toBe(2);
  });
});

describe('work that comes back in a way that the lens cannot follow', () => {
  const WAYS = {
    async 'port \\d+'(hit) {
      const server = createTcpServer((socket) => socket.on('data', () => socket.write(`${hit()}`)));
      const socket = connect(new URL(await listening(server)).port, '127.0.0.1');
      onTestFinished(() => socket.destroy());
      await once(socket, 'connect');
      return () => [socket.write('ping'), once(socket, 'data')][1];
    },
    async 'an HTTP/2 server'(hit) {
      const session = connectHttp2(await listening(createHttp2Server((_, response) => response.end(`${hit()}`))));
      onTestFinished(() => session.destroy());
      await once(session, 'connect');
      return () => text(session.request({ ':path': '/' }));
    },
    async 'a child process'(hit) {
      const origin = await listening(createServer((_, response) => response.end(`${hit()}`)));
      return () => promisify(execFile)(process.execPath, ['-e', `fetch('${origin}')`]);
    },
  };

  it.each(Object.keys(WAYS))('fails an assertion that it bears on, and no other: %s', async (way) => {
    const { lens } = watching();
    const bus = lens.wrap(new EventEmitter());
    const run = await lens.record(await WAYS[way](() => bus.emit('hit')));
    expect(() => run.assertEventNotDispatched('hit')).toThrow(new RegExp(`handed work to ${way}.*hit was dispatched`));
    run.assertEventNotDispatched('other');
  });

  it('includes a loop that was already waiting for an event, but not a test that awaits one', async () => {
    const { lens } = watching();
    const bus = lens.wrap(new EventEmitter());
    const orders = on(bus, 'order.placed');
    onTestFinished(() => orders.return());
    void (async () => {
      for await (const _ of orders) bus.emit('order.read', query(3));
    })();
    const run = await lens.record(() => bus.emit('order.placed'));
    expect(() => run.assertEventNotDispatched('order.read')).toThrow(/already awaiting a promise/);
    expect(() => run.assertMaxQueries(0)).toThrow(/already awaiting a promise.*3 queries/);
    const done = once(bus, 'done');
    (await lens.record(() => bus.emit('done'))).assertMaxQueries(0);
    await done;
    const inside = await lens.record(async () => {
      const jobs = on(bus, 'job');
      bus.emit('job');
      query((await jobs.next()).value.length + 1);
    });
    inside.assertMaxQueries(1);
  });

  it('is not confused with a timer that runs beside the recording', async () => {
    const app = await shop();
    const ticker = setInterval(() => app.bus.emit('tick'), 1);
    onTestFinished(() => clearInterval(ticker));
    (await app.lens.record(() => CLIENTS.fetch(app, '/orders/1', { delay: 10 }))).assertEventNotDispatched('tick');
  });
});

(await describeWith(POSTGRES))('with PostgreSQL', () => {
  it("keeps what a query's callback emits, and is not confused by a timer beside it", async () => {
    const { lens } = watching();
    const bus = lens.wrap(new EventEmitter());
    const pool = new pg.Pool({ connectionString: POSTGRES, max: 1 });
    onTestFinished(() => pool.end());
    await pool.query('select 1');
    const ticker = setInterval(() => bus.emit('tick'), 1);
    onTestFinished(() => clearInterval(ticker));
    const run = await lens.record(() => void pool.query('select pg_sleep(0.02)', () => bus.emit('loaded')));
    run.assertEventDispatched('loaded');
    run.assertEventNotDispatched('tick');
  });
});

(await describeWith(REDIS))('with BullMQ', () => {
  it('has the job that the function added, once a worker in this process has run it', async () => {
    const { lens } = watching();
    const bus = lens.wrap(new EventEmitter());
    const [name, { hostname: host, port }] = [uniqueName(), new URL(REDIS)];
    const queue = new Queue(name, { connection: { host, port } });
    const worker = new Worker(name, async () => bus.emit('shipped'), { connection: { host, port } });
    onTestFinished(async () => [await worker.close(), await queue.obliterate({ force: true }), await queue.close()]);
    const run = await lens.record(() => Promise.all([queue.add('ship', {}), once(worker, 'completed')]));
    run.assertEventDispatched('shipped', 1);
  });
});
