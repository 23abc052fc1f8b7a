import { EventEmitter, once } from 'node:events';
import { createServer, get, request } from 'node:http';
import { setTimeout as wait } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { project } from '../support/project.js';
import { listening, watching } from '../support/services.js';

async function echo() {
  const seen = [];
  const origin = await listening(
    createServer(async (incoming, response) => {
      seen.push(incoming.rawHeaders);
      response.writeHead(Number(/status=(\d+)/.exec(incoming.url)?.[1] ?? 200)).write('a');
      if (incoming.url.includes('endless')) return;
      if (incoming.url.includes('slow')) await wait(40);
      response.end('b');
    }),
  );
  return { origin, seen, headerOf: (name) => seen.at(-1).find((_, at, all) => all[at - 1]?.toLowerCase() === name) };
}

const CLIENTS = {
  fetch: (url, headers) => fetch(url, { headers }).then((response) => response.text()),
  'node:http': async (url, headers) =>
    (await (await once(get(url, Object.freeze({ headers })), 'response'))[0].toArray()).join(''),
};

describe.each(Object.entries(CLIENTS))('%s', (_, send) => {
  it('records method, redacted URL, status and the time to the end of the body, for each caller', async () => {
    const { lens, under, ofKind } = watching();
    const { origin } = await echo();
    expect(await lens.trace('A', () => send(`${origin}/users/42/slow?token=MARK&page=2`))).toBe('ab');
    await send(`${origin}/outside`);
    await lens.trace('B', () => send(`${origin}/down?status=503`));
    expect([under('A'), under('B')]).toEqual([[`GET ${origin}/users/:id/slow`], [`GET ${origin}/down`]]);
    const [slow, down] = ofKind('http');
    expect(slow).toMatchObject({
      status: 'ok',
      attributes: { method: 'GET', status: 200, url: `${origin}/users/42/slow?token=[REDACTED]&page=2` },
    });
    expect(slow.durationMs).toBeGreaterThan(30);
    expect(down).toMatchObject({ status: 'error', attributes: { status: 503 } });
  });

  it('records a refused connection', async () => {
    const { lens, ofKind } = watching();
    const server = createServer();
    const origin = await listening(server);
    await once(server.close(), 'close');
    await expect(lens.trace('job', () => send(origin))).rejects.toThrow();
    expect(ofKind('http')).toMatchObject([{ status: 'error', error: { code: 'ECONNREFUSED' } }]);
  });

  it("sends the same bytes as without the lens, unless the host is listed, and leaves the app's own traceparent", async () => {
    const { origin, seen, headerOf } = await echo();
    await send(origin);
    await watching({ propagateTo: ['127.0.0.2', '127.0.0.1:1'] }).lens.trace('job', () => send(origin));
    expect(seen[1]).toEqual(seen[0]);
    const { lens, ofKind } = watching({ propagateTo: ['127.0.0.1'] });
    await lens.trace('job', () => send(origin), { correlationId: 'req-1' });
    const [{ traceId, id }] = ofKind('http');
    expect([headerOf('traceparent'), headerOf('x-correlation-id')]).toEqual([`00-${traceId}-${id}-01`, 'req-1']);
    await lens.trace('job', () => send(origin, { traceparent: 'mine' }));
    expect(headerOf('traceparent')).toBe('mine');
  });
});

it('adds headers to a request that has them as an array', async () => {
  const { origin, headerOf } = await echo();
  const { lens } = watching({ propagateTo: ['*'] });
  const headers = Object.freeze(['Host', 'example.test']);
  await lens.trace('job', () => once(request(origin, { headers }).end(), 'response'));
  expect(headerOf('traceparent')).toMatch(/^00-/);
});

it('does not wait for a body that the app never reads', async () => {
  const { lens } = watching();
  const { origin } = await echo();
  const bus = lens.wrap(new EventEmitter()).on('a', () =>
    Promise.all([
      fetch(`${origin}/endless`),
      once(
        get(`${origin}/endless`).on('error', () => {}),
        'response',
      ),
    ]),
  );
  const run = await lens.record(() => bus.emit('a'));
  await lens.settled();
  expect(run.spans().slice(2)).toMatchObject(Array(2).fill({ status: 'unfinished', attributes: { status: 200 } }));
});

it('adds no listener: an unheard error still ends the process, and an unheard response is still discarded', async () => {
  const { origin } = await echo();
  const run = (body) => project().run(`import { get } from 'node:http'; createLens().trace('job', () => { ${body} });`);
  const results = await Promise.all([
    run(`get('${origin}', { agent: false });`),
    run(`get('${origin}').destroy(new Error('boom'));`),
  ]);
  expect(results.map(({ code }) => code)).toEqual([0, 1]);
});

it('keeps the requests of a server that a listener started out of that trace', async () => {
  const { lens } = watching();
  const bus = lens.wrap(new EventEmitter());
  const origin = await lens.trace('boot', () =>
    listening(createServer((_, response) => response.end(String(bus.emit('hit'))))),
  );
  await CLIENTS.fetch(origin);
  expect(lens.tree()).toBe('step boot\n◆ hit');
});
