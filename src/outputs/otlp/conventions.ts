import type { Json } from '../../model/json.ts';
import type { SentSpan } from '../../model/sent-span.ts';

// OpenTelemetry's semantic conventions. What they have no name for goes under `event_lens`.

export type Attributes = Record<string, Json | undefined>;

const [INTERNAL, SERVER, CLIENT, PRODUCER, CONSUMER] = [1, 2, 3, 4, 5];
const KINDS = new Map([
  ['dispatch', PRODUCER],
  ['enqueue', PRODUCER],
  ['listener', CONSUMER],
  ['job', CONSUMER],
  ['request', SERVER],
  ['step', INTERNAL],
  ['schedule', INTERNAL],
]);
/** These are given their conventional names below. */
const RENAMED = new Set([
  'system',
  'database',
  'table',
  'rows',
  'method',
  'url',
  'scheme',
  'route',
  'status',
  'queue',
  'jobId',
]);

export function kindOf({ kind }: SentSpan): number {
  return KINDS.get(kind) ?? CLIENT;
}

/** As in the lens, so that a span is found by one name in both. */
export function nameOf({ name }: SentSpan): string {
  return name.toWellFormed();
}

export function attributesOf(span: SentSpan): Attributes {
  const { kind, status, error, effects, anomalies, attributes = {}, tags = {} } = span;
  const conventional = conventionsOf(span);
  const isRenamed = (name: string): boolean => Object.keys(conventional).length > 0 && RENAMED.has(name);
  const under = (prefix: string, all: object): Attributes =>
    Object.fromEntries(Object.entries(all).map(([name, value]) => [`${prefix}.${name}`, value]));
  return {
    ...under('event_lens', Object.fromEntries(Object.entries(attributes).filter(([name]) => !isRenamed(name)))),
    ...conventional,
    'error.type': error && (typeof attributes.status === 'number' ? `${attributes.status}` : error.name),
    'event_lens.kind': kind,
    'event_lens.status': status,
    'event_lens.correlation_id': span.correlationId,
    'event_lens.blocking_ms': span.blockingMs,
    'event_lens.late': span.late,
    'event_lens.payload': span.payload === undefined ? undefined : JSON.stringify(span.payload),
    'event_lens.entities': span.entities,
    'event_lens.anomalies': anomalies.length > 0 ? [...new Set(anomalies.map(({ type }) => type))] : undefined,
    ...under('event_lens.effects', effects),
    ...under('event_lens.tags', tags),
  };
}

function conventionsOf({ kind, name, event, attributes = {} }: SentSpan): Attributes {
  const { system, database, table, rows, method, url, status, queue, jobId } = attributes;
  const [first = ''] = name.split(' ', 1);
  const messaging = (bus: string, type: string, destination: Json | undefined): Attributes => ({
    'messaging.system': bus,
    'messaging.operation.type': type,
    'messaging.operation.name': type,
    'messaging.destination.name': destination,
  });
  const http = { 'http.request.method': method, 'http.response.status_code': status };
  switch (kind) {
    case 'dispatch':
      return messaging('event_emitter', 'send', name);
    case 'listener':
      return { ...messaging('event_emitter', 'process', event), 'code.function.name': name };
    case 'enqueue':
    case 'job':
      return {
        ...messaging('bullmq', kind === 'job' ? 'process' : 'send', queue ?? name),
        'messaging.message.id': jobId,
      };
    case 'query': {
      const [, host, port, namespace = database] =
        (system !== 'sqlite' && /^(.*):(\d+)\/(.*)$/.exec(String(database))) || [];
      const place = { 'db.namespace': namespace, 'server.address': host, 'server.port': port && Number(port) };
      return {
        'db.system.name': system,
        'db.query.text': name,
        'db.operation.name': first.toUpperCase(),
        'db.collection.name': table,
        'db.response.returned_rows': rows,
        ...place,
      };
    }
    case 'redis':
      return { 'db.system.name': 'redis', 'db.operation.name': first, 'db.query.text': name };
    case 'http': {
      const target = URL.canParse(String(url)) ? new URL(String(url)) : undefined;
      return {
        ...http,
        'url.full': url,
        'server.address': target?.hostname,
        'server.port': target && Number(target.port || (target.protocol === 'https:' ? 443 : 80)),
      };
    }
    case 'request': {
      const [path, query] = typeof url === 'string' ? url.split(/\?(.*)/s) : [];
      return {
        ...http,
        'http.route': attributes.route,
        'url.scheme': attributes.scheme,
        'url.path': path,
        'url.query': query,
      };
    }
    default:
      return {};
  }
}
