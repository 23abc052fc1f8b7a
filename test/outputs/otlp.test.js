import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { context, SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';
import { JsonTraceSerializer } from '@opentelemetry/otlp-transformer';
import { TracerProvider } from '@opentelemetry/sdk-trace';
import { describe, expect, it } from 'vitest';
import { served } from '../support/dashboard.js';
import { project } from '../support/project.js';
import { deadAddress, receiver } from '../support/receiver.js';

const shop = (options = {}, after = '') => `
  import Database from 'better-sqlite3';
  const lens = createLens({ service: 'shop', ...${JSON.stringify(options)} });
  const db = new Database(':memory:');
  const bus = lens.wrap(new EventEmitter());
  bus.on('placed', function save() { db.prepare('select 1').get(); lens.log('info', 'saved'); });
  bus.on('placed', function charge() { throw new RangeError('declined'); });
  try { bus.emit('placed', { password: 'hunter2hunter2' }); } catch {}
  ${after}`;
const spansIn = ({ resourceSpans }) =>
  resourceSpans.flatMap(({ scopeSpans }) => scopeSpans.flatMap(({ spans }) => spans));
const attributesOf = ({ attributes }) =>
  Object.fromEntries(attributes.map(({ key, value }) => [key, Object.values(value)[0]]));
const byName = (spans) => Object.fromEntries(spans.map((span) => [span.name, span]));

describe('continuous export', () => {
  it('sends each span once, with the ids, parents and times of the store', async () => {
    const [app, { url, got }] = [project(), await receiver()];
    expect(await app.run(shop({ otlp: { endpoint: url, headers: { 'x-key': 'k' } } }))).toMatchObject({
      code: 0,
      stderr: '',
    });
    expect(got[0]).toMatchObject({ url: '/v1/traces', headers: { 'x-key': 'k', 'content-type': 'application/json' } });
    const [sent, { spans }] = [got.flatMap(({ body }) => spansIn(body)), await app.json('trace last')];
    expect(sent).toHaveLength(4);
    const root = BigInt(byName(sent).placed.startTimeUnixNano);
    for (const { id, parentId, traceId, offsetMs, durationMs } of spans) {
      const own = sent.find(({ spanId }) => spanId === id);
      expect([own.traceId, own.parentSpanId ?? null]).toEqual([traceId, parentId]);
      expect(Number(BigInt(own.startTimeUnixNano) - root) / 1e6).toBeCloseTo(offsetMs, 2);
      expect(Number(BigInt(own.endTimeUnixNano) - BigInt(own.startTimeUnixNano)) / 1e6).toBeCloseTo(durationMs, 2);
    }
    const { save, charge } = byName(sent);
    expect(attributesOf(sent.find(({ parentSpanId }) => parentSpanId === save.spanId))['db.system.name']).toBe(
      'sqlite',
    );
    expect(attributesOf(save)).toMatchObject({
      'messaging.destination.name': 'placed',
      'event_lens.effects.query': '1',
    });
    expect(attributesOf(charge.events[0])).toMatchObject({ 'exception.type': 'RangeError' });
    expect(got.map(({ text }) => text).join()).not.toContain('hunter2');
  });

  it('follows the OTEL variables, but only once it is switched on', async () => {
    const [app, { url, got }] = [project(), await receiver()];
    const env = {
      OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: `${url}/own/path`,
      OTEL_EXPORTER_OTLP_HEADERS: 'authorization=Basic%20abc',
      OTEL_EXPORTER_OTLP_COMPRESSION: 'gzip',
      OTEL_RESOURCE_ATTRIBUTES: 'team=core',
    };
    await app.run(shop(), { env });
    await app.run(shop({ otlp: true }), { env: { ...env, OTEL_SDK_DISABLED: 'true' } });
    expect(got).toEqual([]);
    await app.run(shop({ otlp: true }), { env });
    expect(got[0]).toMatchObject({
      url: '/own/path',
      headers: { authorization: 'Basic abc', 'content-encoding': 'gzip' },
    });
    expect(attributesOf(got[0].body.resourceSpans[0].resource)).toMatchObject({ team: 'core', 'service.name': 'shop' });
  });

  it("joins the active trace of the app's own SDK", async () => {
    const app = project();
    const { stdout } = await app.run(`
      import { context, trace } from '@opentelemetry/api';
      import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
      import { TracerProvider } from '@opentelemetry/sdk-trace';
      context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
      trace.setGlobalTracerProvider(new TracerProvider());
      const bus = createLens().wrap(new EventEmitter());
      trace.getTracer('app').startActiveSpan('request', (span) => {
        bus.emit('placed');
        console.log(JSON.stringify(span.spanContext()));
      });`);
    const { traceId, spanId } = JSON.parse(stdout);
    expect(spansIn(JSON.parse((await app.cli('export last')).stdout))).toMatchObject([
      { traceId, parentSpanId: spanId },
    ]);
  });
});

describe('export', () => {
  async function recorded() {
    const app = project();
    await app.run(shop());
    return app;
  }

  it('encodes a span as the official serialiser does', async () => {
    const app = await recorded();
    await app.cli('export last --out trace.json');
    const ours = byName(spansIn(JSON.parse(readFileSync(join(app.folder, 'trace.json'), 'utf8')))).charge;
    const time = (ns) => [Number(BigInt(ns) / 1_000_000_000n), Number(BigInt(ns) % 1_000_000_000n)];
    const tracer = new TracerProvider({ idGenerator: { generateSpanId: () => ours.spanId } }).getTracer('event-lens');
    const parent = trace.setSpanContext(context.active(), {
      traceId: ours.traceId,
      spanId: ours.parentSpanId,
      traceFlags: 1,
    });
    const span = tracer.startSpan(
      'charge',
      { kind: SpanKind.CONSUMER, startTime: time(ours.startTimeUnixNano), attributes: attributesOf(ours) },
      parent,
    );
    span.addEvent('exception', attributesOf(ours.events[0]), time(ours.endTimeUnixNano));
    span.setStatus({ code: SpanStatusCode.ERROR, message: 'declined' }).end(time(ours.endTimeUnixNano));
    const [official] = spansIn(JSON.parse(Buffer.from(JsonTraceSerializer.serializeRequest([span]))));
    // It also says that the parent is not remote, which the lens does not always know.
    expect({ ...official, flags: official.flags & 0xff }).toMatchObject(ours);
  });

  it.each([
    [[503, { 'retry-after': '0' }], 2, 0],
    [[429, { 'retry-after': '0' }], 2, 0],
    [[500], 1, 1],
    [[400], 1, 1],
    [[200, {}, '{"partialSuccess":{"rejectedSpans":"1"}}'], 1, 1],
  ])('after the answer %j makes %i attempts in all, and exits with %i', async (first, attempts, code) => {
    const [app, { url, got }] = [await recorded(), await receiver((nth) => (nth === 1 ? first : [200]))];
    expect((await app.cli(['export', 'last', '--otlp', url])).code).toBe(code);
    expect(got).toHaveLength(attempts);
  });

  it("keeps the config's headers from another host", async () => {
    const [app, own, other] = [await recorded(), await receiver(), await receiver()];
    app.write('event-lens.config.json', JSON.stringify({ otlp: { endpoint: own.url, headers: { 'x-key': 'k' } } }));
    await app.cli('export last --otlp');
    await app.cli(['export', 'last', '--otlp', other.url]);
    expect([own, other].map(({ got }) => got[0].headers['x-key'])).toEqual(['k', undefined]);
  });

  it('works from the dashboard, to a file or to the configured backend', async () => {
    const { url, got } = await receiver();
    const { ask } = await served([shop()], { env: { EVENT_LENS_OTLP: JSON.stringify({ endpoint: url }) } });
    const file = await ask('traces/last/export');
    expect(file.headers['content-disposition']).toMatch(/^attachment/);
    expect(got).toEqual([]);
    expect((await ask('traces/last/export', { method: 'POST', body: {} })).data.spans).toBe(4);
    expect(got[0].body).toEqual(file.data);
  });
});

describe('outputs', () => {
  const linesOf = (app, name) => readFileSync(join(app.folder, name), 'utf8').trim().split('\n');

  it("writes JSON Lines, and runs a module of the user's off the app's thread", async () => {
    const app = project();
    app.write(
      'own.mjs',
      `import { appendFileSync } from 'node:fs';
       import { isMainThread } from 'node:worker_threads';
       export default ({ file }) => ({
         write: (spans) => appendFileSync(file, spans.map(({ kind }) => kind + ' ' + isMainThread + '\\n').join('')),
         close: () => appendFileSync(file, 'closed\\n'),
       });`,
    );
    const outputs = [
      { type: 'jsonl', path: 'out/spans.jsonl' },
      { type: 'module', path: 'own.mjs', options: { file: 'own.txt' } },
    ];
    const { child, done } = app.startApp(shop({ outputs }, 'process.stdin.resume();'));
    await expect.poll(() => linesOf(app, 'own.txt').length, { timeout: 15_000 }).toBe(4);
    child.stdin.end();
    await done;
    const { spans } = await app.json('trace last');
    expect(
      linesOf(app, 'out/spans.jsonl')
        .map((line) => JSON.parse(line).id)
        .sort(),
    ).toEqual(spans.map(({ id }) => id).sort());
    expect(linesOf(app, 'own.txt').sort()).toEqual([
      'closed',
      'dispatch false',
      'listener false',
      'listener false',
      'query false',
    ]);
  });

  it('lets a module print, and the app end, while the file is a pipe that nobody reads', async () => {
    const app = project();
    execFileSync('mkfifo', [join(app.folder, 'pipe')]);
    app.write('print.mjs', 'export default () => ({ write: (spans) => console.log(spans.length) });');
    const outputs = [
      { type: 'module', path: 'print.mjs' },
      { type: 'jsonl', path: 'pipe' },
    ];
    const { child, until, done } = app.startApp(shop({ outputs }, 'process.stdin.resume();'));
    await until('4\n');
    child.stdin.end();
    expect(await done).toMatchObject({ code: 0, stdout: '4\n' });
  });

  it('sends from a store in memory too, as the process ends, and serves a subscriber once', async () => {
    const [app, backend, hook] = [project(), await receiver(), await receiver(() => undefined)];
    const options = {
      store: 'memory',
      otlp: { endpoint: backend.url },
      alerts: { channels: [{ type: 'webhook', url: hook.url }] },
    };
    const after =
      "lens.subscribe('heard', ({ name }) => console.log(name)); bus.emit('heard'); await lens.flush(); bus.emit('last');";
    expect(await app.run(shop(options, after))).toMatchObject({ code: 0, stdout: 'heard\n', stderr: '' });
    expect([backend.got.flatMap(({ body }) => spansIn(body)).length, hook.got.length]).toEqual([6, 1]);
    expect(existsSync(app.store)).toBe(false);
  });

  it('stores all, ends by itself and counts the loss while every output is dead, hangs or spins', async () => {
    const app = project();
    app.write('spin.mjs', 'export default () => ({ write() { for (;;); } });');
    const options = {
      otlp: { endpoint: (await receiver(() => undefined)).url },
      alerts: { channels: [{ type: 'webhook', url: await deadAddress() }] },
      outputs: [
        { type: 'module', path: 'spin.mjs' },
        { type: 'module', path: 'missing.mjs' },
        { type: 'jsonl', path: 'spin.mjs/no' },
      ],
    };
    expect(await app.run(shop(options, 'process.exitCode = 7;'))).toMatchObject({ code: 7, stdout: '' });
    const { spans, outputs } = await app.json('status');
    expect(spans).toBe(4);
    expect(outputs.map(({ sent, lost }) => [sent, lost]).sort()).toEqual([
      [0, 1],
      [0, 4],
      [0, 4],
      [0, 4],
      [0, 4],
    ]);
  });
});
