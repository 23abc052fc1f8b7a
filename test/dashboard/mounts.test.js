import { describe, expect, it } from 'vitest';
import { ask, eventsFrom } from '../support/dashboard.js';
import { project } from '../support/project.js';

/** Each traces its requests, and mounts the dashboard at /admin/lens. */
const SERVERS = {
  'node:http': `
    const [trace, dashboard] = [httpMiddleware(lens), dashboardMiddleware(lens, { path: '/admin/lens/', ...options((r) => r.headers.key) })];
    server = createServer((q, s) => trace(q, s, () => dashboard(q, s, () => s.end(work()))));`,
  Express: `
    const { default: express } = await import('express');
    const admin = express.Router().use('/lens', dashboardMiddleware(lens, options((r) => r.get('key'))));
    server = createServer(express().use(httpMiddleware(lens), express.json(), express.urlencoded()).use('/admin', admin).use((q, s) => s.end(work())));`,
  Fastify: `
    const app = (await import('fastify')).default().register(fastifyPlugin(lens));
    await app.register(dashboardPlugin(lens, options((r) => r.headers.key)), { prefix: '/admin/lens' }).get('/work', work).ready();
    server = app.server;`,
  Hono: `
    const [{ Hono }, { getRequestListener }] = [await import('hono'), await import('@hono/node-server')];
    const dashboard = dashboardHandler(lens, { path: '/admin/lens', ...options((r) => r.headers.get('key')) });
    const app = new Hono().use(honoMiddleware(lens)).all('/admin/lens/*', (c) => dashboard(c.req.raw)).get('/work', (c) => c.text(work()));
    server = createServer(getRequestListener(app.fetch));`,
};
const GUARDED = `(keyOf) => ({ authorize: async (request) => keyOf(request) === 'open', hosts: ['shop.example'] })`;
const headers = { key: 'open' };

async function mounted(server, { options = GUARDED, lensOptions = '{ allowReplay: true }', env } = {}) {
  const app = project();
  const running = app.startApp(
    `import { createServer } from 'node:http';
     import { dashboardHandler, dashboardMiddleware, dashboardPlugin } from 'event-lens/dashboard';
     import { fastifyPlugin, honoMiddleware, httpMiddleware } from 'event-lens/http';
     const lens = createLens(${lensOptions});
     const bus = lens.wrap(new EventEmitter()).on('worked', function note(value) { console.log('heard', value); });
     const [work, options] = [() => String(bus.emit('worked', 1)), ${options}];
     let server;
     ${server}
     server.listen(0, '127.0.0.1', () => console.log(server.address().port));
     process.on('SIGTERM', () => server.close(() => console.log('closed')));
     process.on('SIGHUP', () => process.exit(7));`,
    { env: { NODE_ENV: 'production', ...env } },
  );
  const origin = `http://127.0.0.1:${Number.parseInt(await running.until('\n'), 10)}`;
  return { ...app, ...running, origin, url: `${origin}/admin/lens` };
}

describe.each(Object.entries(SERVERS))('in %s', (name, server) => {
  it('serves pages, their files, the feed and a replay under its path, and records none of that', async () => {
    const app = await mounted(server);
    const [trace] = await eventsFrom(`${app.url}/api/stream?after=0`, 1, headers, () => ask(`${app.origin}/work`));
    expect(trace).toMatchObject({ name: 'GET /work', began: { kind: 'request' }, events: ['worked'] });
    for (const path of ['', '/', '/health', `/traces/${trace.traceId}`]) {
      const { text } = await ask(app.url + path, { headers: { ...headers, accept: 'text/html' } });
      const base = new URL(/<base href="(.*?)"/.exec(text)[1], app.url + path);
      expect(base.href).toBe(`${app.url}/`);
      expect(
        (await ask(new URL(/<script src="(.*?)"/.exec(text)[1], base), { headers })).headers['content-type'],
      ).toContain('javascript');
    }
    const { spans } = (await ask(`${app.url}/traces/last`, { headers })).data;
    const replay = `${app.url}/traces/${trace.traceId}/spans/${spans[1].id}/replay`;
    expect((await ask(replay, { method: 'POST', headers, body: { confirm: true, values: { '.': 2 } } })).status).toBe(
      200,
    );
    const form = { ...headers, 'content-type': 'application/x-www-form-urlencoded' };
    expect((await ask(replay, { method: 'POST', headers: form, body: 'confirm=true&path0=.&value0=3' })).status).toBe(
      200,
    );

    app.child.kill('SIGTERM');
    expect(await app.done).toMatchObject({
      code: 0,
      stderr: '',
      stdout: expect.stringContaining('heard 1\nheard 2\nheard 3\nclosed'),
    });
    expect((await app.json('traces')).map((one) => one.name)).toEqual(['worked', 'worked', 'GET /work']);
    expect((await app.json('stats')).requests).toMatchObject([{ name: 'GET /work', count: 1 }]);
  });

  it('lets in only what authorize, Host and Origin allow', async () => {
    const { url } = await mounted(server);
    const tries = [
      {},
      { key: 'wrong' },
      { ...headers, host: 'evil.example' },
      { ...headers, origin: 'https://evil.example' },
      { ...headers, host: 'shop.example' },
    ];
    expect(
      await Promise.all(tries.map(async (sent) => (await ask(`${url}/api/latest`, { headers: sent })).status)),
    ).toEqual([403, 403, 403, 403, 200]);
  });

  // A Fetch handler does not know of its server.
  it.each(name === 'Hono' ? ['SIGHUP'] : ['SIGTERM', 'SIGHUP'])(
    'lets the app end on %s with a feed open',
    async (signal) => {
      const app = await mounted(server);
      const response = await fetch(`${app.url}/api/stream`, { headers });
      app.child.kill(signal);
      expect([response.status, (await app.done).code]).toEqual([200, signal === 'SIGTERM' ? 0 : 7]);
    },
  );
});

it('is closed without authorize, except in development', async () => {
  const open = (NODE_ENV) => mounted(SERVERS['node:http'], { options: '() => ({})', env: { NODE_ENV } });
  const [production, development] = [await open(''), await open('development')];
  expect(await ask(production.url)).toMatchObject({
    status: 403,
    data: { error: expect.stringContaining('"authorize"') },
  });
  await production.until('The dashboard is closed', 'stderr');
  expect([
    (await ask(development.url)).status,
    (await ask(development.url, { headers: { host: '10.0.0.1' } })).status,
  ]).toEqual([200, 403]);
});

it.each([`() => { throw new Error('down'); }`, `() => 'yes'`])(
  'refuses, and says why, when authorize is %s',
  async (authorize) => {
    const app = await mounted(SERVERS['node:http'], { options: `() => ({ authorize: ${authorize} })` });
    expect((await ask(app.url)).status).toBe(403);
    await app.until('so the request was refused', 'stderr');
  },
);

it('shows a store in memory, offers no replay unless the lens allows it, and is gone when the lens is off', async () => {
  const app = await mounted(SERVERS['node:http'], { lensOptions: `{ store: 'memory' }` });
  const [{ traceId }] = await eventsFrom(`${app.url}/api/stream?after=0`, 1, headers, () => ask(`${app.origin}/work`));
  const { spans } = (await ask(`${app.url}/traces/last`, { headers })).data;
  expect((await ask(`${app.url}/traces/last`, { headers: { ...headers, accept: 'text/html' } })).text).not.toContain(
    'Replay',
  );
  expect(
    (
      await ask(`${app.url}/traces/${traceId}/spans/${spans[1].id}/replay`, {
        method: 'POST',
        headers,
        body: { confirm: true },
      })
    ).status,
  ).toBe(403);
  expect(
    (await ask((await mounted(SERVERS['node:http'], { lensOptions: '{ enabled: false }' })).url, { headers })).status,
  ).toBe(404);
});

it("loads neither SQLite nor the pages on the app's thread, and ends with the lens", async () => {
  const app = project();
  const file = app.write(
    'app.cjs',
    `const lens = require('event-lens').createLens();
     const { dashboardHandler } = require('event-lens/dashboard');
     lens.wrap(new (require('node:events'))()).emit('a');
     const handle = dashboardHandler(lens, { authorize: () => true });
     const get = (path) => handle(new Request('http://localhost/' + path));
     lens.flush().then(async () => {
       const { traces } = await (await get('api/latest')).json();
       const feed = (await get('api/stream')).text();
       await lens.close();
       console.log(traces.length, (await feed).slice(0, 5), (await get('')).status, Object.keys(require.cache).filter((file) => /better-sqlite3|hono|dagre/.test(file)));
     });
     try { dashboardHandler(lens, { authorise: () => true }); } catch (error) { console.log(error.message); }`,
  );
  const { stdout, code } = await app.start([file]).done;
  expect([stdout, code]).toEqual([
    'dashboardHandler: unknown option "authorise"; did you mean "authorize"?\n1 retry 404 []\n',
    0,
  ]);
});
