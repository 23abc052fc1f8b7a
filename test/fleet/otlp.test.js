import { ROOT_CONTEXT, SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';
import { W3CTraceContextPropagator } from '@opentelemetry/core';
import { OTLPTraceExporter as JsonExporter } from '@opentelemetry/exporter-trace-otlp-http';
import { OTLPTraceExporter as ProtobufExporter } from '@opentelemetry/exporter-trace-otlp-proto';
import { ProtobufTraceSerializer } from '@opentelemetry/otlp-transformer';
import { resourceFromAttributes } from '@opentelemetry/resources';
import { TracerProvider } from '@opentelemetry/sdk-trace';
import fc from 'fast-check';
import { expect, it, vi } from 'vitest';
import { Importer } from '../../src/agent/otlp/importer.ts';
import { encodeResponse } from '../../src/agent/otlp/protobuf.ts';
import { readRequest } from '../../src/agent/otlp/request.ts';
import { Refusal } from '../../src/agent/refusal.ts';
import { assembleTrace } from '../../src/model/trace.ts';
import { eventually, shop, startAgent } from '../support/fleet.js';
import { project } from '../support/project.js';
import { bytesOfStore } from '../support/store.js';

vi.setConfig({ testTimeout: 60_000 });

/** What a billing service records, in order of ending. */
function billing(carrier = {}) {
  const spans = [];
  const processor = {
    onStart() {},
    onEnd: (span) => spans.push(span),
    forceFlush: async () => {},
    shutdown: async () => {},
  };
  const resource = resourceFromAttributes({ 'service.name': 'billing', 'service.version': '2.1' });
  const tracer = new TracerProvider({ resource, spanProcessors: [processor] }).getTracer('test');
  const parent = new W3CTraceContextPropagator().extract(ROOT_CONTEXT, carrier, {
    get: (all, key) => all[key],
    keys: Object.keys,
  });
  const attributes = {
    'http.request.method': 'POST',
    'http.route': '/charges/:id',
    'url.path': '/charges/7',
    'url.query': 'token=hunter2',
    'http.request.header.authorization': ['Basic hunter2'],
    ...{ retries: -3, share: 0.5, isLive: false, regions: ['eu', 'é😀'] },
  };
  const root = tracer.startSpan('POST', { kind: SpanKind.SERVER, attributes }, parent);
  const child = (name, attributes) =>
    tracer.startSpan(name, { kind: SpanKind.CLIENT, attributes }, trace.setSpan(parent, root));
  const query = child('INSERT', {
    'db.system.name': 'postgresql',
    'db.query.text': "INSERT INTO cards VALUES ('hunter2', 4)",
    'db.query.parameter.0': 'hunter2',
  });
  query.recordException(new Error('duplicate key\nKey (number)=(hunter2) already exists'));
  query.setStatus({ code: SpanStatusCode.ERROR }).end();
  child('auth', { 'db.system': 'redis', 'db.statement': 'AUTH hunter2' }).end();
  child('find users', { 'db.system': 'mongodb', 'db.statement': '{"pin":"hunter2"}' }).end();
  child('GET', {
    'http.method': 'GET',
    'http.url': 'https://me:hunter2@bank.test/rates/42',
    'http.status_code': 200,
  }).end();
  root.addEvent('charged with Bearer hunter2', { iban: 'hunter2' }).end();
  return spans;
}

it.each([
  ['JSON', JsonExporter, 'none'],
  ['JSON with gzip', JsonExporter, 'gzip'],
  ['protobuf', ProtobufExporter, 'none'],
  ['protobuf with gzip', ProtobufExporter, 'gzip'],
])("puts the SDK's %s in the app's waterfall, redacted, and a retry once", async (_, Exporter, compression) => {
  const app = project();
  const env = { EVENT_LENS_AGENT_TOKEN: 's3cret', EVENT_LENS_REDACT: '{ keys: ["iban"] }' };
  const { url, status } = await startAgent(app, [], { env });
  const { stdout } = await app.run(
    `${shop({ store: url, service: 'shop' })} bus.on('pay', function charge() { console.log(JSON.stringify(lens.context())); }).emit('pay');`,
    { env },
  );
  const spans = billing(JSON.parse(stdout));
  const exporter = new Exporter({ url: `${url}v1/traces`, compression, headers: { authorization: 'Bearer s3cret' } });
  for (const batch of [spans.slice(0, 2), spans.slice(2), spans.slice(2)])
    expect(await new Promise((resolve) => exporter.export(batch, resolve))).toEqual({ code: 0 });
  await exporter.shutdown();
  await eventually(status).toMatchObject({ totals: { delivered: 10 } });

  const all = (await app.json('trace last')).spans;
  const nameOf = (id) => all.find((span) => span.id === id)?.name;
  expect(all.map(({ service, kind, name, parentId }) => [service, kind, name, nameOf(parentId)]).sort()).toEqual([
    ['billing', 'http', expect.stringMatching(/^GET https:.*bank.test\/rates\/:id$/), 'POST /charges/:id'],
    ['billing', 'query', 'INSERT INTO cards VALUES (?, ?)', 'POST /charges/:id'],
    ['billing', 'query', 'find users', 'POST /charges/:id'],
    ['billing', 'redis', 'AUTH', 'POST /charges/:id'],
    ['billing', 'request', 'POST /charges/:id', 'charge'],
    ['shop', 'dispatch', 'pay', undefined],
    ['shop', 'listener', 'charge', 'pay'],
  ]);
  expect(all.find(({ kind }) => kind === 'request')).toMatchObject({
    id: spans.at(-1).spanContext().spanId,
    effects: { query: 2, redis: 1, http: 1 },
    attributes: { retries: -3, share: 0.5, isLive: false, regions: ['eu', 'é😀'], url: '/charges/7?token=[REDACTED]' },
    marks: [{ fields: { iban: '[REDACTED]' } }],
  });
  expect(all.find(({ status }) => status === 'error').error.message).toContain('duplicate key');
  expect(await app.json('status')).toMatchObject({ spans: 7 });
  expect((await app.json('queries --service billing')).summary).toMatchObject({ count: 2, errors: 1 });
  expect(bytesOfStore(app.store)).not.toContain('hunter2');
});

const request = (...spans) =>
  Buffer.from(
    JSON.stringify({
      resourceSpans: [
        {
          scopeSpans: [
            {
              spans: spans.map((span) => ({
                traceId: 'AB'.repeat(16),
                spanId: 'cd'.repeat(8),
                startTimeUnixNano: `${Date.now()}000000`,
                ...span,
              })),
            },
          ],
        },
      ],
    }),
  );

it('names the field of a malformed request, and rejects only the spans of a clock that is far off', async () => {
  const { url } = await startAgent(project(), []);
  const post = (body, type = 'application/json') =>
    fetch(`${url}v1/traces`, { method: 'POST', body, headers: { 'content-type': type } });
  const bad = await post(request({ spanId: 'zz' }));
  expect([bad.status, (await bad.json()).message]).toEqual([
    400,
    expect.stringContaining('spanId: expected 16 hex digits'),
  ]);
  const cut = await post(ProtobufTraceSerializer.serializeRequest(billing()).slice(0, 99), 'application/x-protobuf');
  expect([cut.status, await cut.text()]).toEqual([400, expect.stringContaining('cut short')]);
  expect(await (await post(request({}, { startTimeUnixNano: 5 }))).json()).toMatchObject({
    partialSuccess: { rejectedSpans: 1 },
  });
  const partialSuccess = { rejectedSpans: 300, errorMessage: 'late' };
  expect(ProtobufTraceSerializer.deserializeResponse(encodeResponse(partialSuccess))).toMatchObject({ partialSuccess });
});

const take = (body, isProtobuf) =>
  new Importer({ keys: [], patterns: [] }).take(readRequest(body, isProtobuf), Date.now());

it('shows each span once, whatever it says of its parent', () => {
  const [a, b, c] = ['a', 'b', 'c'].map((digit) => digit.repeat(16));
  const body = request(
    { spanId: a, parentSpanId: b },
    { spanId: b, parentSpanId: a },
    { spanId: c, parentSpanId: c },
    { spanId: c },
  );
  const { spans } = assembleTrace(take(body, false).commit.segments);
  expect(spans.map(({ id, parentId }) => [id, parentId])).toEqual([
    [a, b],
    [b, null],
    [c, null],
  ]);
});

it('takes or refuses any damaged protobuf, and never fails otherwise', () => {
  const whole = Buffer.from(ProtobufTraceSerializer.serializeRequest(billing()));
  const damage = fc.array(fc.tuple(fc.nat(whole.length - 1), fc.nat(255)), { minLength: 1, maxLength: 4 });
  const property = fc.property(damage, (changes) => {
    const body = Buffer.from(whole);
    for (const [at, byte] of changes) body[at] = byte;
    try {
      take(body, true);
    } catch (error) {
      expect(error).toBeInstanceOf(Refusal);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 1000 });
});

it('refuses a body of very many empty spans with a 4xx', () => {
  const json = (count) => Buffer.from(`{"resourceSpans":[{"scopeSpans":[{"spans":[${'{},'.repeat(count)}{}]}]}]}`);
  const refusal = (status, text) => expect.objectContaining({ status, message: expect.stringContaining(text) });
  expect(() => readRequest(json(200_000), false)).toThrow(refusal(400, 'traceId'));
  expect(() => readRequest(json(1_000_000), false)).toThrow(refusal(413, 'smaller batches'));
  expect(() => readRequest(Buffer.alloc(1e7, '0a00', 'hex'), true)).toThrow(refusal(413, 'smaller batches'));
});
