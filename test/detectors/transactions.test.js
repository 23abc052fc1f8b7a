import { EventEmitter, once } from 'node:events';
import { createServer } from 'node:http';
import { setImmediate as turn } from 'node:timers/promises';
import pg from 'pg';
import { expect, it, onTestFinished } from 'vitest';
import { project } from '../support/project.js';
import { describeWith, listening, POSTGRES, watching } from '../support/services.js';

/** `send` emits an event whose listener calls a web hook, and `found` has the events that were reported. */
async function setUp(max = 2) {
  const { lens } = watching();
  const [bus, pool] = [lens.wrap(new EventEmitter()), new pg.Pool({ connectionString: POSTGRES, max })];
  onTestFinished(() => pool.end());
  const hook = await listening(createServer((_, response) => response.end()));
  return {
    pool,
    send(event, gate) {
      return new Promise((resolve) => {
        bus.once(event, async function notify() {
          await gate;
          resolve(await (await fetch(hook)).text());
        });
        bus.emit(event);
      });
    },
    async begin() {
      const client = await pool.connect();
      await client.query('BEGIN');
      return client;
    },
    async serve(routes) {
      const origin = await listening(
        createServer((request, response) => routes[request.url.slice(1)]().then(() => response.end())),
      );
      return async (route) => (await fetch(`${origin}/${route}`)).text();
    },
    found: () =>
      lens
        .spans()
        .flatMap(({ anomalies }) => anomalies.filter(({ type }) => type === 'emit-in-transaction'))
        .map(({ event }) => event),
  };
}

async function commit(client) {
  await client.query('COMMIT');
  client.release();
}

(await describeWith(POSTGRES))('a transaction that a helper begins outside a trace', () => {
  it('covers its own request from then on, and no other', async () => {
    const { send, begin, serve, found } = await setUp();
    const steps = new EventEmitter();
    const get = await serve({
      async pay() {
        const early = send('before', once(steps, 'begun'));
        const client = await begin();
        const sent = once(steps, 'sent');
        steps.emit('begun');
        await Promise.all([early, send('inside'), sent]);
        await commit(client);
        await send('after');
      },
      async browse() {
        const begun = once(steps, 'begun');
        steps.emit('browsing');
        await begun;
        await send('beside');
        steps.emit('sent');
      },
    });
    for (let round = 0; round < 2; round++)
      await Promise.all([once(steps, 'browsing').then(() => get('pay')), get('browse')]);
    expect(found()).toEqual(['inside', 'inside']);
  });

  it('is not charged to the request that opened its socket', async () => {
    const { pool, send, serve, found } = await setUp(1);
    const steps = new EventEmitter();
    const get = await serve({
      async browse() {
        await pool.query('SELECT 1');
        steps.emit('browsing');
        await once(steps, 'begun');
        await send('beside');
        steps.emit('sent');
      },
      pay: () =>
        new Promise((resolve) =>
          pool.connect((_, client) =>
            client.query('SELECT 1', () =>
              client.query('BEGIN', () => {
                resolve(Promise.all([once(steps, 'sent'), send('inside')]).then(() => commit(client)));
                steps.emit('begun');
              }),
            ),
          ),
        ),
    });
    await Promise.all([once(steps, 'browsing').then(() => get('pay')), get('browse')]);
    expect(found()).toEqual(['inside']);
  });

  it('covers the code that goes on to use its connection, and no other', async () => {
    const { send, begin, found } = await setUp();
    const steps = new EventEmitter();
    const beside = once(steps, 'begun').then(() => send('beside'));
    await turn();
    const client = await begin();
    await client.query('SELECT 1');
    steps.emit('begun');
    await Promise.all([send('inside'), beside]);
    await commit(client);
    expect(found()).toEqual(['inside']);
  });
});

it("finds a send in better-sqlite3's transaction() when nothing was prepared before", async () => {
  const app = project();
  await app.run(`import { createServer } from 'node:http'; import Database from 'better-sqlite3';
    const bus = createLens().wrap(new EventEmitter());
    const server = createServer((_, response) => response.end()).listen(0, '127.0.0.1', () => {
      new Database(':memory:').transaction(() => bus.emit('paid'))();
    });
    bus.on('paid', async function notify() { await fetch('http://127.0.0.1:' + server.address().port); server.close(); });`);
  expect(await app.json('traces --anomaly emit-in-transaction')).toHaveLength(1);
});
