import { EventEmitter, once } from 'node:events';
import { createServer, request } from 'node:http';
import { getRequestListener } from '@hono/node-server';
import express from 'express';
import Fastify from 'fastify';
import { Hono } from 'hono';
import { describe, expect, it } from 'vitest';
import { fastifyPlugin, fetchHandler, honoMiddleware, httpMiddleware } from '../../src/entries/http.ts';
import { createLens } from '../../src/index.ts';
import { recording } from '../support/recording.js';
import { listening, watching } from '../support/services.js';

const TRACE = '4bf92f3577b34da6a3ce929d0e0e4736';
const PARENT = `00-${TRACE}-00f067aa0ba902b7-01`;
const adapt = (handler) => createServer(getRequestListener(handler, { overrideGlobalObjects: false }));

/** Each serves POST /api/users/:id by reading the body and calling `work`; an error in that is a 500. */
const SERVERS = {
  'node:http'(lens, options, work) {
    const trace = httpMiddleware(lens, options);
    return createServer((incoming, response) =>
      trace(incoming, response, () => {
        incoming.resume().on('end', () =>
          work().then(
            (text) => response.end(text),
            () => response.writeHead(500).end(),
          ),
        );
      }),
    );
  },
  Express(lens, options, work) {
    const users = express.Router().post('/users/:id', async (_, response) => response.send(await work()));
    return createServer(
      express()
        .use(httpMiddleware(lens, options), express.text())
        .use('/api', users)
        .use((_e, _i, response, _n) => response.sendStatus(500)),
    );
  },
  async Fastify(lens, options, work) {
    return (
      await Fastify()
        .register(fastifyPlugin(lens, options))
        .post('/api/users/:id', () => work())
        .ready()
    ).server;
  },
  Hono(lens, options, work) {
    const app = new Hono().use(honoMiddleware(lens, options)).onError((_, context) => context.text('', 500));
    return adapt(
      app.post('/api/users/:id', async (context) => context.text(await context.req.text().then(work))).fetch,
    );
  },
  'a Fetch handler': (lens, options, work) =>
    adapt(
      fetchHandler(
        lens,
        (incoming) =>
          incoming
            .text()
            .then(work)
            .then(
              (text) => new Response(text),
              () => new Response('', { status: 500 }),
            ),
        options,
      ),
    ),
};

describe.each(Object.entries(SERVERS))('%s', (_, serve) => {
  async function setUp(options, work) {
    const recorded = watching();
    const { lens } = recorded;
    const bus = lens.wrap(new EventEmitter());
    const answer = async () => JSON.stringify({ heard: bus.emit('hit'), id: lens.correlationId(), ...lens.context() });
    const origin = await listening(await serve(lens, options, work ?? answer));
    async function post(headers, path = '/api/users/42?token=MARK') {
      const response = await fetch(origin + path, { method: 'POST', body: 'text', headers });
      const text = await response.text();
      await expect.poll(() => recorded.ofKind('request').some(({ status }) => status === 'unfinished')).toBe(false);
      return { headers: Object.fromEntries(response.headers), body: response.ok ? JSON.parse(text) : undefined };
    }
    return { ...recorded, post };
  }

  it('makes each request on a kept-alive socket a root named by its route, and returns its ids', async () => {
    const { lens, post, ofKind } = await setUp({ user: () => 7 });
    const answers = [await post(), await post()];
    expect(lens.tree()).toBe(Array(2).fill('request POST /api/users/:id\n└─ ◆ hit').join('\n'));
    for (const [index, { traceId, attributes, tags }] of ofKind('request').entries()) {
      expect(answers[index]).toMatchObject({
        headers: { 'x-correlation-id': traceId, 'x-request-id': attributes.requestId },
        body: { id: traceId },
      });
      expect([attributes, tags]).toMatchObject([{ status: 200, url: '/api/users/42?token=[REDACTED]' }, { user: '7' }]);
    }
    expect(answers[0].headers).not.toHaveProperty('server-timing');
  });

  it('marks a 500 as an error, under the same name', async () => {
    const { post, ofKind } = await setUp({}, () => Promise.reject(new Error('boom')));
    expect((await post()).headers).toHaveProperty('x-request-id');
    expect(ofKind('request')).toMatchObject([
      { name: 'POST /api/users/:id', status: 'error', attributes: { status: 500 } },
    ]);
  });

  it('honours incoming headers only when told to trust them', async () => {
    const headers = {
      traceparent: PARENT,
      tracestate: 'a=1',
      baggage: 'tenant=acme%20inc',
      'x-correlation-id': 'req-1',
      'x-request-id': 'r-1',
    };
    const wary = await (await setUp({})).post(headers);
    expect(JSON.stringify(wary)).not.toMatch(new RegExp(`${TRACE}|req-1|r-1|acme|a=1`));
    const { post, ofKind } = await setUp({ trustHeaders: true });
    expect(await post(headers)).toMatchObject({
      headers: { 'x-correlation-id': 'req-1', 'x-request-id': 'r-1' },
      body: { tracestate: 'a=1', baggage: 'tenant=acme%20inc' },
    });
    expect(ofKind('request')).toMatchObject([
      { traceId: TRACE, parentId: '00f067aa0ba902b7', tags: { tenant: 'acme inc' } },
    ]);
    expect(
      (await post({ 'x-correlation-id': 'x'.repeat(200), 'x-request-id': '<b>' })).headers['x-correlation-id'],
    ).toMatch(/^[\da-f]{32}$/);
  });

  it('takes header names, a session, sources that travel on, paths to ignore, and Server-Timing', async () => {
    const options = {
      correlationIdHeader: 'X-Flow',
      requestIdHeader: false,
      serverTiming: true,
      ignore: ['/api/users/0*'],
      session: () => 'MARK',
    };
    const { lens, post, ofKind } = await setUp({ ...options, tags: { tenant: () => 'acme', apiKey: () => 'MARK' } });
    const [first, second, ignored] = [await post(), await post(), await post({}, '/api/users/007')];
    expect(first).toMatchObject({
      headers: { 'x-flow': second.headers['x-flow'], 'server-timing': expect.stringMatching(/^total;dur=\d/) },
      body: { baggage: 'tenant=acme' },
    });
    expect([first.headers['x-request-id'], ignored.headers['x-flow'], lens.spans().length]).toEqual([
      undefined,
      undefined,
      4,
    ]);
    expect(ofKind('request')[0].tags.tenant).toBe('acme');
    expect(JSON.stringify([first, lens.spans()])).not.toContain('MARK');
  });

  it('only passes requests on with a disabled lens', async () => {
    const origin = await listening(await serve(createLens({ enabled: false }), {}, async () => 'fine'));
    expect(await (await fetch(`${origin}/api/users/1`, { method: 'POST', body: 'text' })).text()).toBe('fine');
  });
});

it('names a wrong option', () => {
  const { lens } = watching();
  expect(() => httpMiddleware(lens, { trustHeader: true })).toThrow(
    'unknown option "trustHeader"; did you mean "trustHeaders"?',
  );
  expect(() => httpMiddleware(lens, { trustHeaders: 'false' })).toThrow(
    'trustHeaders is "false"; expected true or false',
  );
  expect(() => httpMiddleware({})).toThrow(/must be a lens/);
});

it('samples by the kind of entry, and counts paths with no route together', async () => {
  const { lens, shapes } = recording({ sampleRates: { request: 0 }, slowMs: '1h' });
  const serve = (options) => listening(createServer(express().use(httpMiddleware(lens, options))));
  for (const origin of [await serve(), await serve({ sampleRate: 1 })])
    await (await fetch(`${origin}/wp-admin`)).text();
  lens.step('kept', () => {});
  await expect.poll(shapes).toEqual(['GET (no route)', 'kept']);
});

describe('W3C Trace Context', () => {
  /** Sends these raw headers to a service that calls another twice, and returns the headers of those calls. */
  async function relay(...headers) {
    const { lens } = watching({ propagateTo: ['127.0.0.1'] });
    const calls = [];
    const next = await listening(createServer((incoming, response) => response.end(void calls.push(incoming.headers))));
    const trace = httpMiddleware(lens, { trustHeaders: true });
    const origin = await listening(
      createServer((incoming, response) =>
        trace(incoming, response, () => Promise.all([fetch(next), fetch(next)]).then(() => response.end())),
      ),
    );
    await once(request(origin, { headers: ['Host', 'service.test', ...headers] }).end(), 'response');
    return calls;
  }

  it.each([[`\t${PARENT} `], [`cc${PARENT.slice(2)}`], [`cc${PARENT.slice(2)}-the-future`]])(
    'continues %j, with a new parent for each call',
    async (value) => {
      const parents = (await relay('TraceParent', value)).map(({ traceparent }) => traceparent);
      expect(parents).toEqual(Array(2).fill(expect.stringMatching(new RegExp(`^00-${TRACE}-[\\da-f]{16}-01$`))));
      expect(new Set([PARENT, ...parents]).size).toBe(3);
    },
  );

  it.each([
    [`ff${PARENT.slice(2)}`],
    [`${PARENT}-more`],
    [`cc${PARENT.slice(2)}.more`],
    [PARENT.toUpperCase()],
    [PARENT.slice(0, -1)],
    [`00-${TRACE}-${'0'.repeat(16)}-01`],
    [PARENT, 'traceparent', PARENT],
  ])('starts anew on %s, and drops its tracestate', async (...value) => {
    const [{ traceparent, tracestate }] = await relay('tracestate', 'a=1', 'traceparent', ...value);
    expect([traceparent.includes(TRACE), tracestate]).toEqual([false, undefined]);
  });

  it('passes on the random flag, and no unknown one', async () => {
    expect((await relay('traceparent', `${PARENT.slice(0, -2)}ff`))[0].traceparent).toMatch(/-03$/);
  });

  const members = (count) => Array.from({ length: count }, (_, n) => `k${n}=1`).join();
  it.each([
    [['a=1 ,\tb=2', '', 'c@d= x'], 'a=1,b=2,c@d= x'],
    [['a=1,a=2'], 'a=1'],
    [[members(32)], members(32)],
    [[members(33)], undefined],
    [['A=1,b=2'], undefined],
    [['a=b=c'], undefined],
    [['a=,b=2'], undefined],
    [[`${'z'.repeat(257)}=1`], undefined],
  ])('passes on tracestate %#', async (values, expected) => {
    expect(
      (await relay('traceparent', PARENT, ...values.flatMap((value) => ['tracestate', value])))[0].tracestate,
    ).toBe(expected);
  });

  it('passes on whole baggage members within the limits', async () => {
    const [{ baggage }] = await relay('baggage', `a=%ff;p=1,bad member,big=${'x'.repeat(9000)},${members(70)}`);
    expect(baggage).toBe(`a=%ff;p=1,${members(63)}`);
  });
});

describe('node:http and Express', () => {
  const serving = (lens, options, handler) => {
    const trace = httpMiddleware(lens, options);
    return listening(createServer((incoming, response) => trace(incoming, response, () => handler(response))));
  };

  it.each([
    [['Set-Cookie', 'a=1', 'Set-Cookie', 'b=2', 'server-timing', 'db']],
    [
      [
        ['Set-Cookie', 'a=1'],
        ['Set-Cookie', 'b=2'],
        ['Server-Timing', 'db'],
      ],
    ],
    [{ 'Set-Cookie': ['a=1', 'b=2'], 'Server-Timing': 'db' }],
  ])("keep the app's own headers in form %#", async (own) => {
    const origin = await serving(watching().lens, { serverTiming: true }, (response) =>
      response.writeHead(200, 'Fine', Object.freeze(own)).end(),
    );
    const { headers, statusText } = await fetch(origin);
    expect([statusText, headers.getSetCookie(), headers.has('x-request-id')]).toEqual(['Fine', ['a=1', 'b=2'], true]);
    expect(headers.get('server-timing')).toMatch(/^db, total;dur=/);
  });

  it('mark a response that was cut off', async () => {
    const { lens, ofKind } = watching();
    await (await fetch(await serving(lens, {}, (response) => response.write('a')))).body.cancel();
    await expect.poll(() => ofKind('request')).toMatchObject([{ attributes: { status: 200, aborted: true } }]);
  });

  it("name a mounted router's parameters, and keep secrets in a URL out", async () => {
    const { lens, ofKind } = watching();
    const router = express.Router().get('/keys/:apiKey', (incoming, response) => response.json(incoming.params));
    const origin = await listening(createServer(express().use(httpMiddleware(lens)).use('/2024-10/orgs/:org', router)));
    const answer = await fetch(
      `${origin}/2024-10/orgs/acme/keys/MARK?q=${encodeURIComponent('{"password":"MARK"}')}&page=a%20b`,
    );
    expect(await answer.json()).toEqual({ apiKey: 'MARK' });
    for (const path of ['/reset/MARK', '/bot123456789:MARKa1b2c3d4e5f6g7h8/send']) await fetch(origin + path);
    await expect.poll(() => ofKind('request').map(({ status }) => status)).toEqual(['ok', 'ok', 'ok']);
    expect(ofKind('request')[0]).toMatchObject({
      name: 'GET /2024-10/orgs/:org/keys/:apiKey',
      attributes: { url: '/2024-10/orgs/acme/keys/[REDACTED]?q=[REDACTED]&page=a%20b' },
    });
    expect(JSON.stringify(lens.spans())).not.toContain('MARK');
  });
});

it('Hono names the route that answered', async () => {
  const { lens, ofKind } = watching();
  const answer = (context) => context.text('');
  const app = new Hono()
    .use(honoMiddleware(lens))
    .get('/admin/*', (_, next) => next())
    .get('/admin/:id', answer)
    .all('/any/:id', answer)
    .get('*', answer);
  for (const path of ['/admin/a', '/any/a', '/other']) await app.request(path);
  expect(ofKind('request').map(({ name }) => name)).toEqual(['GET /admin/:id', 'GET /any/:id', 'GET /*']);
});

it('has the error that an Express route threw or passed on, if the answer is a 500', async () => {
  const { lens, ofKind } = watching();
  const app = express()
    .use(httpMiddleware(lens))
    .get('/throws', () => JSON.parse('{'))
    .get(
      '/rejects',
      (_i, _r, next) => next(),
      () => Promise.reject(new RangeError('late')),
    )
    .get('/skips', (_i, _r, next) => next('route'))
    .get('/skips', (_, response) => response.sendStatus(503))
    .get('/refuses', (_i, _r, next) => next({ status: 400 }))
    .use((error, _i, response, _n) => response.sendStatus(error.status ?? 500));
  const url = await listening(createServer(app));
  const statuses = [];
  for (const path of ['throws', 'rejects', 'skips', 'refuses']) statuses.push((await fetch(`${url}/${path}`)).status);
  expect(statuses).toEqual([500, 500, 503, 400]);
  expect(ofKind('request').map(({ error }) => error?.name)).toEqual([
    'SyntaxError',
    'RangeError',
    'HttpError',
    undefined,
  ]);
});

it('has the error of an Express middleware, also where no route or error handler follows', async () => {
  const { lens, ofKind } = watching();
  const app = express()
    .set('env', 'test')
    .use(httpMiddleware(lens))
    .use('/throws', () => JSON.parse('{'))
    .use(
      '/rejects',
      express.Router().use(() => Promise.reject(new RangeError('late'))),
    );
  const url = await listening(createServer(app));
  for (const path of ['throws', 'rejects']) expect((await fetch(`${url}/${path}`)).status).toBe(500);
  await expect.poll(() => ofKind('request').map(({ error }) => error?.name)).toEqual(['SyntaxError', 'RangeError']);
});

it('leaves the answer to a Hono handler that returns nothing as it is without the lens', async () => {
  const { lens, ofKind } = watching();
  const answers = async (app) => {
    app
      .get('/alone', () => {})
      .get('/later', async () => {})
      .get(
        '/behind',
        async (_, next) => void (await next()),
        () => {},
      )
      .notFound((context) => context.text('nothing here', 404))
      .onError((_, context) => context.text('failed', 500));
    const all = [];
    for (const path of ['/alone', '/later', '/behind', '/missing']) all.push(await (await app.request(path)).text());
    return all;
  };
  const bare = await answers(new Hono());
  for (const middleware of [
    honoMiddleware(lens),
    honoMiddleware(lens, { ignore: ['*'] }),
    honoMiddleware(createLens({ enabled: false })),
  ])
    expect(await answers(new Hono().use(middleware))).toEqual(bare);
  expect(ofKind('request').map(({ attributes, error }) => [attributes.status, error?.message])).toEqual([
    [404, undefined],
    [404, undefined],
    [500, 'No handler returned a response'],
    [404, undefined],
  ]);
});
