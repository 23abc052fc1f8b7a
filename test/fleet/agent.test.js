import { once } from 'node:events';
import { createServer, request } from 'node:http';
import { createServer as createSocketServer } from 'node:net';
import { gzipSync } from 'node:zlib';
import { Redis } from 'ioredis';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { emptyCommit, PARCEL_TYPE, seal } from '../../src/fleet/parcel.ts';
import { RedisStream } from '../../src/fleet/redis-stream.ts';
import { database, eventually, exactly, freePort, relay, shop, startAgent, storeAt, tally } from '../support/fleet.js';
import { project, ROOT } from '../support/project.js';
import { receiver } from '../support/receiver.js';
import { describeWith, listening, POSTGRES, REDIS, uniqueName } from '../support/services.js';
import { record, rollup, segment, sqliteStore } from '../support/store.js';

vi.setConfig({ testTimeout: 90_000 });

/** One trace of three spans, with its rollup. */
function sealed(number, payload) {
  const segments = [segment(number, { startedAt: Date.now(), spans: [record(0, { payload }), record(1), record(2)] })];
  const commit = { ...emptyCommit(), segments, rollups: [rollup({ name: 'save' }, Date.now(), [1, 1, 1])] };
  return seal(commit, () => ({ sender: 'test', number }))[0].bytes;
}

const post = (url, body, headers) =>
  fetch(`${url}v1/parcels`, {
    method: 'POST',
    body,
    headers: { 'content-type': PARCEL_TYPE, ...headers },
    duplex: 'half',
  });

describe('an agent', () => {
  it('takes an app with no disk and a token, and gives it drift, captures and alerts', async () => {
    const [host, app, hook] = [project(), project(), await receiver()];
    const env = { EVENT_LENS_AGENT_TOKEN: 's3cret' };
    host.write(
      'event-lens.config.json',
      JSON.stringify({ alerts: { channels: [{ type: 'webhook', url: hook.url }], on: ['schema-drift'] } }),
    );
    const agent = await startAgent(host, [], { env });
    app.write('.event-lens', 'a file, so that no folder can be made');
    const source = shop({ store: agent.url, service: 'web' });
    expect(await app.run(`${source} place(30);`, { env })).toMatchObject({ code: 0, stderr: '' });
    await eventually(() => host.json('status')).toMatchObject({ spans: 90 });

    const running = app.startApp(
      `${source} bus.emit('placed', { id: 'text', note: '', password: '' }); await wait(60_000);`,
      { env },
    );
    await eventually(() => hook.got.map(({ text }) => text).join()).toMatch(/schema-drift.*"web"/);
    expect(await host.json('capture --seconds 3')).toMatchObject({ processes: [{ service: 'web', finished: true }] });
    running.child.kill();
    expect(await agent.status()).toMatchObject({ diagnosis: { state: 'ok' }, totals: { received: 93, delivered: 93 } });

    const { stderr } = await app.run(`${source} place(1);`, { env: { EVENT_LENS_AGENT_TOKEN: 'wrong' } });
    expect(stderr).toMatch(/answered 401. This agent needs its token.*\n.*3 spans had not been delivered/);
    expect((await app.cli(['status', '--store', agent.url])).stderr).toContain(
      'Use the store that the agent writes to',
    );
  });

  it('refuses what is too large, malformed or from elsewhere, and stores none of it', async () => {
    const host = project();
    const { url, status } = await startAgent(host, []);
    const large = Buffer.alloc(10 * 1024 * 1024 + 1, 32);
    const text = sealed(1).toString();
    const cases = [
      [large, {}, 413, 'over 10 MB'],
      [new Blob([large]).stream(), {}, 413, 'over 10 MB'],
      [gzipSync(large), { 'content-encoding': 'gzip' }, 413, 'decompressed'],
      ['x', { 'content-encoding': 'gzip' }, 400, 'not gzip'],
      ['x', { 'content-encoding': 'br' }, 415, 'expected gzip'],
      [text, { 'content-type': 'text/plain' }, 415, PARCEL_TYPE],
      [text, { origin: 'https://example.com' }, 403, 'web page'],
      ['', {}, 400, 'not JSON'],
      ['{}\n', {}, 400, 'format'],
      [text.slice(0, -9), {}, 400, 'damaged'],
      [text.replace('[[0,-1,0', '[[0,-1,9'), {}, 400, 'damaged'],
      [text.replace('"spans":3', '"spans":4'), {}, 400, 'damaged'],
      [
        text.replace('"notes":[]', '"notes":[{"collection":"replays","key":[],"news":{}}]'),
        {},
        400,
        'notes.0.collection',
      ],
      [text.replace('"format":1', '"format":2'), {}, 415, 'Upgrade the agent'],
    ];
    for (const [body, headers, code, reason] of cases) {
      const response = await post(url, body, headers);
      expect([response.status, (await response.json()).error]).toEqual([code, expect.stringContaining(reason)]);
    }
    const rebound = await new Promise((resolve) =>
      request(`${url}status`, { headers: { host: 'example.com' } }, resolve).end(),
    );
    expect([
      rebound.statusCode,
      (await fetch(`${url}v1/logs`)).status,
      (await fetch(`${url}v1/traces`)).status,
    ]).toEqual([403, 404, 405]);
    expect((await status()).totals).toMatchObject({ received: 0, refused: cases.length + 3 });
    expect((await post(url, gzipSync(text), { 'content-encoding': 'gzip' })).status).toBe(200);
    expect(await host.cli('agent --host 0.0.0.0 --port 0')).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('needs a token'),
    });
  });

  it('gives up on a parcel that the store cannot take, counts it, and goes on', async () => {
    const host = project();
    const { url, status } = await startAgent(host, []);
    const unfit = sealed(2)
      .toString()
      .replace('"notes":[]', '"notes":[{"collection":"errors","key":["a","b"],"news":{}}]');
    for (const { status } of await Promise.all([sealed(1), unfit, sealed(3)].map((body) => post(url, body))))
      expect(status).toBe(200);
    await eventually(() => host.json('status')).toMatchObject({ spans: 6, droppedBy: { writeFailed: 3 } });
    expect((await status()).diagnosis.warnings).toEqual([expect.stringContaining('refused a parcel')]);
  });

  it('is not mistaken for a web server that says 200 to anything', async () => {
    const app = project();
    const url = await listening(
      createServer((request, response) => request.resume().on('end', () => response.end('{}'))),
    );
    expect((await app.run(`${shop({ store: url })} place(1);`)).stderr).toContain('did not acknowledge');
  });
});

(await describeWith(POSTGRES))('agents in front of PostgreSQL', () => {
  it('loses and doubles nothing when it is killed in mid-drain', async () => {
    const [host, url] = [project(), await database()];
    const line = Object.assign(await relay(url), { isOpen: false });
    const first = await startAgent(host, ['--store', line.url]);
    const payload = JSON.stringify('x'.repeat(100_000));
    for (let number = 1; number <= 150; number++)
      expect((await post(first.url, sealed(number, payload))).status).toBe(200);
    expect(await first.status()).toMatchObject({
      diagnosis: { state: 'store-down' },
      depth: { spans: 450 },
      lagMs: expect.toSatisfy((ms) => ms > 0),
    });

    // It dies between a commit and hearing of it.
    let copies = 0;
    line.onReply = (text) => {
      copies += text.includes('COPY ');
      return copies === 2 && text.includes('COMMIT') ? !first.child.kill('SIGKILL') : true;
    };
    line.isOpen = true;
    await first.done;
    line.onReply = () => true;
    const store = storeAt(url);
    expect((await tally(store)).traces).toSatisfy((traces) => traces > 0 && traces < 150);
    const second = await startAgent(host, ['--store', line.url]);
    second.child.kill('SIGTERM');
    expect((await second.done).code).toBe(0);
    expect(await tally(store)).toEqual(exactly(150));
  });

  it('answers 503 with Retry-After when full, and keeps its spool if it has to stop', async () => {
    const [host, url] = [project(), await database()];
    const line = Object.assign(await relay(url), { isOpen: false });
    const options = { env: { EVENT_LENS_MAX_SPOOL_MB: '0.3' } };
    const agent = await startAgent(host, ['--store', line.url, '--grace', '500ms'], options);
    let [taken, response] = [-1];
    do response = await post(agent.url, sealed(++taken + 1, JSON.stringify('x'.repeat(50_000))));
    while (response.ok);
    expect([response.status, response.headers.get('retry-after'), taken > 2]).toEqual([503, '2', true]);
    expect([(await agent.status()).diagnosis.state, (await fetch(`${agent.url}health`)).status]).toEqual(['full', 503]);
    agent.child.kill('SIGTERM');
    expect(await agent.done).toMatchObject({
      code: 1,
      stderr: expect.stringContaining(`still holds ${3 * taken} spans`),
    });
    line.isOpen = true;
    await startAgent(host, ['--store', line.url], options);
    const store = storeAt(url);
    await eventually(() => tally(store)).toEqual(exactly(taken));
  });

  it('stores once behind a load balancer that loses every third reply', async () => {
    const url = await database();
    const agents = await Promise.all([1, 2].map(() => startAgent(project(), ['--store', url])));
    let turn = 0;
    const balancer = createServer((asked, response) => {
      const [{ url }, isLost] = [agents[++turn % 2], turn % 3 === 0];
      const onward = request(new URL(asked.url, url), { method: asked.method, headers: asked.headers }, (reply) =>
        isLost ? response.destroy() : reply.pipe(response.writeHead(reply.statusCode, reply.headers)),
      );
      asked.pipe(onward.on('error', () => response.destroy()));
    });
    const source = `${shop({ store: await listening(balancer) })} for (let n = 0; n < 12; n++) { place(10); await lens.flush(); } await wait(60_000);`;
    project().startApp(source);
    const store = storeAt(url);
    await eventually(() => tally(store)).toEqual(exactly(120));
    const [one, two] = await Promise.all(agents.map(async ({ status }) => (await status()).totals.received));
    expect([one > 0, two > 0, one + two > 360]).toEqual([true, true, true]);
  });
});

(await describeWith(REDIS))('a Redis stream', () => {
  function stream() {
    const [name, client] = [uniqueName(), new Redis(REDIS, { protocol: 2 })];
    onTestFinished(() => client.del(name, `${name}:bytes`).finally(() => client.disconnect()));
    return { name, client, url: `${REDIS}?stream=${name}` };
  }

  it('is read by a group of agents once, also what a dead one had taken, and is left empty', async () => {
    const [host, app, { name, client, url }] = [project(), project(), stream()];
    const source = `${shop({ store: url })} for (let n = 0; n < 30; n++) { place(10); await lens.flush(); }`;
    expect(await app.run(source)).toMatchObject({ code: 0, stderr: '' });
    await client.xgroup('CREATE', name, 'agents', 0);
    const [[, [[, fields]]]] = await client.xreadgroup('GROUP', 'agents', 'dead', 'COUNT', 3, 'STREAMS', name, '>');
    await client.xadd(name, '*', ...fields);
    await client.xadd(name, '*', 'parcel', 'rubbish');
    const agents = await Promise.all([1, 2].map(() => startAgent(host, ['--redis', url])));
    await app.run(source);
    await eventually(() => client.xlen(name)).toBe(0);
    for (const { child } of agents) child.kill('SIGTERM');
    const ends = await Promise.all(agents.map(({ done }) => done));
    expect(ends.map(({ code }) => code)).toEqual([0, 0]);
    expect(ends.map(({ stderr }) => stderr).join()).toContain('An entry of the stream was refused');
    expect(await tally(sqliteStore(host.store))).toEqual(exactly(600));
  });

  it('connects anew when its server has become a replica', async () => {
    let connections = 0;
    const server = createSocketServer((socket) => {
      const isReplica = ++connections === 1;
      const replies = { eval: isReplica ? '-READONLY It is a replica.' : ':1', info: '$0\r\n' };
      socket.on('data', (chunk) => {
        for (const [, command] of `${chunk}`.matchAll(/\*\d+\r\n\$\d+\r\n(\w+)/g))
          socket.write(`${replies[command.toLowerCase()] ?? '+OK'}\r\n`);
      });
    }).listen(0, '127.0.0.1');
    await once(server, 'listening');
    const sender = new RedisStream(`redis://127.0.0.1:${server.address().port}`, ROOT, 1e6);
    onTestFinished(() => sender.close().then(() => server.close()));
    const send = () => sender.receive([Buffer.from('x')]).catch((error) => error.message);
    expect(await send()).toContain('READONLY');
    await expect.poll(send).toBe(undefined);
  });

  it('refuses more when it is full, so that the app keeps it; and an app outlives its absence', async () => {
    const [host, app, { url }] = [project(), project(), stream()];
    const running = app.startApp(
      `${shop({ store: url, maxSpoolMb: 0.2 })} for (let n = 0; n < 7; n++) { place(200); await lens.flush(); } console.log('up'); await wait(60_000);`,
    );
    await running.until('is full. Is an agent reading it?', 'stderr');
    await startAgent(host, ['--redis', url]);
    await eventually(() => host.json('status')).toSatisfy(
      ({ spans, dropped }) => spans + dropped === 4200 && spans > 2000,
    );
    const absent = await app.run(`${shop({ store: `redis://:pa55@127.0.0.1:${await freePort()}` })} place(1);`);
    expect([absent.code, absent.stderr]).toEqual([
      0,
      expect.stringMatching(/^event-lens: Spans wait in .*ECONNREFUSED.*\n$/),
    ]);
    expect(absent.stderr).not.toContain('pa55');
  });
});

it.each([
  ['pg', 'postgres://me:hunter2@127.0.0.1:1/db'],
  ['ioredis', 'redis://:hunter2@127.0.0.1:1'],
])('says to install %s if it is not there, and the app runs', async (name, store) => {
  const app = project();
  app.uninstall(name);
  const { code, stderr } = await app.run(`${shop({ store })} place(1);`);
  expect([code, stderr]).toEqual([
    0,
    expect.stringMatching(new RegExp(`^event-lens: [^\\n]*"npm install ${name}".\\n$`)),
  ]);
});
