import { setTimeout as wait } from 'node:timers/promises';
import Fastify from 'fastify';
import { describe, expect, it, onTestFinished } from 'vitest';
import { dashboardPlugin } from '../../src/dashboard/index.ts';
import { fastifyPlugin, fetchHandler, httpMiddleware } from '../../src/entries/http.ts';
import { createLens, sensitive } from '../../src/index.ts';
import { stats } from '../../src/reports/stats.ts';
import { recording } from '../support/recording.js';

const SECRET = 'hunter2hunter2';

async function requested(options) {
  const { lens, spans, warnings, store } = recording();
  const handler = fetchHandler(lens, () => Response.json(lens.context()), options);
  const response = await handler(new Request('http://shop.test/orders'));
  await wait(20);
  return { span: (await spans())[0], context: await response.json(), warnings, store };
}

describe('user', () => {
  class Model {
    get id() {
      return 7;
    }
  }

  it.each([
    ['id', { id: 7, password: SECRET }],
    ['a getter', new Model()],
    ['an ObjectId', { _id: { id: Buffer.from([1]), toHexString: () => '7' } }],
    ['sub', { sub: '7' }],
    ['a session, but not its own id', { id: SECRET, cookie: {}, userId: 7 }],
    ['a promise', wait(1, { id: 7 })],
  ])('stores and counts only the id, from %s', async (_, user) => {
    const { span, warnings, store } = await requested({ user: () => user });
    expect([span.tags, warnings]).toEqual([{ user: '7' }, []]);
    expect((await stats(store, { nowMs: Date.now(), periodMs: 60_000 })).users).toMatchObject([
      { user: '7', count: 1 },
    ]);
  });

  it.each([undefined, null, false, ''])('takes %j for nobody, with no warning', async (user) => {
    const { span, warnings } = await requested({ user: () => user });
    expect([span.tags, warnings]).toEqual([undefined, []]);
  });

  it('warns of a promise that rejects', async () => {
    const { warnings } = await requested({ user: () => Promise.reject(new Error('no token')) });
    expect(warnings).toEqual(['The request option user failed, and is left out: no token']);
  });
});

it('a session object gives the same correlation id as its id', async () => {
  const ids = [];
  for (const session of [SECRET, { id: SECRET, cookie: {} }])
    ids.push((await requested({ session: () => session })).context['correlation-id']);
  expect(ids).toEqual([expect.stringMatching(/^[\da-f]{32}$/), ids[0]]);
});

it('tags may be booleans, dates, lists, objects with an id and promises, and a route an object', async () => {
  const values = {
    beta: false,
    at: new Date(0),
    roles: ['a', 'b'],
    tenant: { id: 3 },
    plan: wait(5, 'pro'),
    card: sensitive({ id: SECRET }),
  };
  const tags = Object.fromEntries(Object.entries(values).map(([name, value]) => [name, () => value]));
  const { span, context, warnings } = await requested({ tags, route: () => ({ path: '/:kind' }) });
  expect(span.name).toBe('GET /:kind');
  expect(span.tags).toEqual({
    beta: 'false',
    at: '1970-01-01T00:00:00.000Z',
    roles: 'a,b',
    tenant: '3',
    plan: 'pro',
    card: '[REDACTED]',
  });
  expect(context.baggage).toContain('tenant=3');
  expect(warnings).toEqual([]);
});

it.each([
  ['user', 'an object', { user: () => ({ password: SECRET }) }],
  ['user', 'a boolean', { user: () => true }],
  ['session', 'a promise', { session: async () => SECRET }],
  ['route', 'a promise', { route: async () => '/:kind' }],
  ['tags.cart', 'an object', { tags: { cart: () => ({ id: SECRET, cookie: {} }) } }],
])('warns if %s returns %s that it cannot use, and stores none of it', async (option, type, options) => {
  const { span, context, warnings } = await requested(options);
  expect(warnings).toEqual([expect.stringContaining(`fetchHandler ignores the result of ${option}: it is ${type};`)]);
  expect(JSON.stringify([span, context, warnings])).not.toContain(SECRET);
});

it("warns of extra arguments, and of options that were given to Fastify's register", async () => {
  const warnings = [];
  const lens = createLens({ store: 'memory', watchers: [], onError: ({ message }) => warnings.push(message) }, {});
  onTestFinished(lens.close);
  httpMiddleware(lens, {}, {});
  await Fastify()
    .register(fastifyPlugin(lens), { trustHeaders: true })
    .register(dashboardPlugin(lens, { authorize: () => true }), { prefix: '/lens', hosts: [] })
    .ready();
  expect(warnings.map((warning) => warning.split(': ')[0])).toEqual([
    'createLens ignores argument 2',
    'httpMiddleware ignores argument 3',
    'fastifyPlugin ignores the option "trustHeaders" of register',
    'dashboardPlugin ignores the option "hosts" of register',
  ]);
});
