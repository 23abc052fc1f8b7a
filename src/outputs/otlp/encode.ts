import { isJsonObject, type Json } from '../../model/json.ts';
import type { SentSpan } from '../../model/sent-span.ts';
import { type Attributes, attributesOf, kindOf, nameOf } from './conventions.ts';

const STATUS_ERROR = 2;
const SAMPLED = 1;

/** An `ExportTraceServiceRequest` in OTLP's JSON. `resource` has the attributes from the environment. */
export function encodeOtlp(spans: readonly SentSpan[], resource: Record<string, string>): object {
  const groups = new Map<string, SentSpan[]>();
  for (const span of spans) {
    const key = JSON.stringify([span.service, span.environment, span.release]);
    if (!groups.get(key)?.push(span)) groups.set(key, [span]);
  }
  return {
    resourceSpans: [...groups.values()].map((own) => {
      const { service, environment, release } = own[0] as SentSpan;
      const attributes = {
        'telemetry.sdk.name': 'event-lens',
        'telemetry.sdk.language': 'nodejs',
        ...resource,
        'service.name': service ?? resource['service.name'] ?? 'unknown_service:node',
        ...(environment && { 'deployment.environment.name': environment }),
        ...(release && { 'service.version': release }),
      };
      return {
        resource: { attributes: listOf(attributes) },
        scopeSpans: [{ scope: { name: 'event-lens' }, spans: own.map(encodeSpan) }],
      };
    }),
  };
}

function encodeSpan(span: SentSpan): object {
  const { traceId, id, parentId, error, link, marks = [], anomalies } = span;
  const at = (afterMs: number): string => `${BigInt(span.startedAtNs) + BigInt(Math.round(afterMs * 1e6))}`;
  const end = at(span.durationMs ?? span.blockingMs);
  const event = (timeUnixNano: string, name: string, attributes: Attributes): object => ({
    timeUnixNano,
    name,
    attributes: listOf(attributes),
  });
  return {
    traceId,
    spanId: id,
    ...(span.traceState && { traceState: span.traceState }),
    ...(parentId !== null && { parentSpanId: parentId }),
    flags: SAMPLED,
    name: nameOf(span),
    kind: kindOf(span),
    startTimeUnixNano: at(0),
    endTimeUnixNano: end,
    attributes: listOf(attributesOf(span)),
    events: [
      ...marks.map(({ type, level, message, actor, fields, offsetMs }) =>
        event(at(offsetMs - span.offsetMs), message, {
          'event_lens.mark.type': type,
          'event_lens.mark.level': level,
          'event_lens.mark.actor': actor,
          'event_lens.mark.fields': fields,
        }),
      ),
      ...anomalies.map(({ type, message }) =>
        event(end, 'event_lens.anomaly', { 'event_lens.anomaly.type': type, 'event_lens.anomaly.message': message }),
      ),
      ...(error
        ? [
            event(end, 'exception', {
              'exception.type': error.name,
              'exception.message': error.message,
              'exception.stacktrace': error.stack,
            }),
          ]
        : []),
    ],
    links: link ? [{ ...link, attributes: [] }] : [],
    status: span.status === 'error' ? { code: STATUS_ERROR, message: error?.message ?? '' } : { code: 0 },
  };
}

function listOf(attributes: Attributes): object[] {
  return Object.entries(attributes).flatMap(([key, value]) =>
    value === undefined || value === null ? [] : { key, value: anyValue(value) },
  );
}

/** Many backends take no nested value, so an object goes as its JSON. */
function anyValue(value: Json): object {
  if (typeof value === 'boolean') return { boolValue: value };
  if (typeof value === 'number') return Number.isSafeInteger(value) ? { intValue: `${value}` } : { doubleValue: value };
  if (Array.isArray(value) && value.every((item) => typeof item === 'string'))
    return { arrayValue: { values: value.map(anyValue) } };
  return {
    stringValue: isJsonObject(value) || Array.isArray(value) ? JSON.stringify(value) : String(value).toWellFormed(),
  };
}
