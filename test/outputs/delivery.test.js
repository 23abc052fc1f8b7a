import { createServer } from 'node:http';
import { SMTPServer } from 'smtp-server';
import { expect, it, vi } from 'vitest';
import { Courier, Refusal } from '../../src/outputs/courier.ts';
import { startAgent } from '../support/fleet.js';
import { project } from '../support/project.js';
import { deadAddress, receiver } from '../support/receiver.js';
import { describeIf, listening } from '../support/services.js';

vi.setConfig({ testTimeout: 60_000 });

const spansIn = (got) => got.flatMap(({ body }) => body.resourceSpans.flatMap(({ scopeSpans }) => scopeSpans[0].spans));
const failing = (
  channel,
) => `const lens = createLens({ sla: { slow: 1 }, alerts: { on: ['sla-breach'], channels: [${JSON.stringify(channel)}] } });
  lens.wrap(new EventEmitter()).on('a', function slow() { for (const end = Date.now() + 5; Date.now() < end; ); }).emit('a');
  await lens.flush();`;

it.each([1_000_000, 150_000])('loses no span to a backend that takes %i bytes', async (limit) => {
  const backend = await receiver((number) => [backend.got[number - 1].text.length > limit ? 413 : 200]);
  const app = project();
  const running = app.startApp(`const lens = createLens({ otlp: { endpoint: '${backend.url}' } });
    const bus = lens.wrap(new EventEmitter());
    for (let n = 0; n < 2000; n++) bus.emit('a', 'x'.repeat(1990));
    await lens.flush(); await wait(60_000);`);
  const taken = () => backend.got.filter(({ text }) => text.length <= limit);
  await expect.poll(() => spansIn(taken()).length, { timeout: 40_000 }).toBe(2000);
  running.child.kill();
  expect(backend.got.length - taken().length).toBeLessThanOrEqual(limit < 1e6 ? 3 : 0);
});

it('pauses between attempts though told to retry at once, and remembers why items were lost', async () => {
  const times = [];
  const send = async ([item]) => {
    if (item === 'busy' && times.push(performance.now()) < 3) throw new Refusal('It answered 429.', 0);
    if (item === 'bad') throw new Refusal('It answered 400.', 'never');
  };
  const courier = new Courier({ name: 'test', send }, () => {});
  await new Promise((resolve) => courier.add(['bad', 'busy'], 0, (isDelivered) => isDelivered && resolve()));
  expect(times[2] - times[0]).toBeGreaterThan(450);
  expect(courier.takeNews()).toMatchObject({ sent: 1, lost: 1, error: undefined, lostBecause: 'It answered 400.' });
});

it('exports the trace state and the scheme, and a route only where it is known', async () => {
  const backend = await receiver();
  await project().run(`import express from 'express';
    import { httpMiddleware } from 'event-lens/http';
    const lens = createLens({ otlp: { endpoint: '${backend.url}' }, watchers: [] });
    const server = express().use(httpMiddleware(lens, { trustHeaders: true }))
      .get('/users/:id', (_, response) => response.end()).use((_, response) => response.end()).listen(0, '127.0.0.1');
    await new Promise((resolve) => server.on('listening', resolve));
    const headers = { traceparent: '00-${'ab'.repeat(16)}-${'cd'.repeat(8)}-01', tracestate: 'vendor=1' };
    for (const [path, options] of [['users/7', { headers }], ['some-slug']]) await fetch('http://127.0.0.1:' + server.address().port + '/' + path, options);
    server.close(); await lens.close();`);
  const attributeOf = (span, key) => span.attributes.find((one) => one.key === key)?.value.stringValue;
  expect(
    spansIn(backend.got).map((span) => [
      span.traceState,
      attributeOf(span, 'url.scheme'),
      attributeOf(span, 'http.route'),
    ]),
  ).toEqual([
    ['vendor=1', 'http', '/users/:id'],
    [undefined, 'http', undefined],
  ]);
});

it('takes the good spans of an OTLP request, and says why it rejects the others', async () => {
  const app = project();
  const { url } = await startAgent(app, ['--store', 'agent.db']);
  const time = `${Date.now()}000000`;
  const spans = ['ab'.repeat(8), 'nonsense'].map((spanId) => ({
    traceId: 'ab'.repeat(16),
    spanId,
    name: 'a',
    startTimeUnixNano: time,
    endTimeUnixNano: time,
  }));
  const body = JSON.stringify({ resourceSpans: [{ scopeSpans: [{ spans }] }] });
  const response = await fetch(`${url}v1/traces`, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body,
  });
  expect(await response.json()).toEqual({
    partialSuccess: { rejectedSpans: 1, errorMessage: expect.stringContaining('16 hex digits') },
  });
  await expect.poll(async () => (await app.json('status --store agent.db')).spans, { timeout: 20_000 }).toBe(1);
});

it('starts no cooldown with an alert that is lost', async () => {
  const hook = await receiver((number) => [number === 1 ? 404 : 200]);
  const app = project();
  for (let start = 0; start < 3; start++) await app.run(failing({ type: 'webhook', url: hook.url }));
  expect(hook.got.map(({ text }) => /"count":(\d)/.exec(text)[1])).toEqual(['1', '2']);
});

it('sends one mail to a server that takes over ten seconds to accept it', async () => {
  let mails = 0;
  const server = new SMTPServer({
    authOptional: true,
    disableReverseLookup: true,
    disabledCommands: ['STARTTLS'],
    onData: (stream, _session, done) => stream.on('end', () => setTimeout(done, 11_500, null, `${++mails}`)).resume(),
  });
  const url = `smtp://${new URL(await listening(server)).host}`;
  const app = project();
  app.startApp(
    `${failing({ type: 'mail', url, from: 'lens@example.com', to: 'ops@example.com' })} await wait(60_000);`,
  );
  const outputs = () =>
    app.json('status').then(
      (status) => status.outputs,
      () => [],
    );
  await expect.poll(outputs, { timeout: 40_000, interval: 1000 }).toMatchObject([{ sent: 1, lost: 0 }]);
  expect(mails).toBe(1);
});

const NEWER_NODE = process.env.TEST_NEWER_NODE;
describeIf(NEWER_NODE, 'TEST_NEWER_NODE is not set')('on Node 24', () => {
  it.each([
    [{ NODE_USE_ENV_PROXY: '1' }, []],
    [{}, ['--use-env-proxy']],
  ])("sends alerts through the app's proxy, with %o %o", async (variables, flags) => {
    const asked = [];
    const proxy = await listening(createServer((request, response) => response.end(void asked.push(request.url))));
    const url = `${await deadAddress()}`.replace(/\/?$/, '/hook');
    // The store is in memory, since better-sqlite3 is built for the other Node.
    const env = {
      ...variables,
      HTTP_PROXY: proxy,
      http_proxy: proxy,
      NO_PROXY: '',
      no_proxy: '',
      EVENT_LENS_STORE: 'memory',
    };
    await project().run(failing({ type: 'webhook', url }), { command: NEWER_NODE, flags, env });
    expect(asked).toEqual([url]);
  });
});
