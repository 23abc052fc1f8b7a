import { formatTraceParent, parseTraceParent } from '../model/ids.ts';
import type { Origin } from '../model/segment.ts';
import { cleanTraceState, mergeBaggage } from '../model/w3c.ts';
import type { Redactor } from '../payload/redactor.ts';
import { isSecretValue } from '../payload/secret-keys.ts';
import type { LiveSpan } from './live-span.ts';
import type { Carried } from './part.ts';

/** A trace's identity as plain strings, fit for a job or a message. */
export type TraceContext = Record<string, string>;

export const CORRELATION_KEY = 'correlation-id';
const MAX_TRACE_STATE = 1000;
const MAX_CORRELATION_ID = 200;

/** What a new part takes over from its sender. */
export interface Inheritance {
  origin: Origin | undefined;
  /** The sender has decided for the whole trace. */
  sampled: boolean | undefined;
  carried: Carried | undefined;
  tags: Record<string, string>;
}

/** `travelling` are tags of this part's own that go on with the trace. */
export function inherit(
  carrier: object | null | undefined,
  correlationId: unknown,
  travelling: [name: string, value: string][],
  redactor: Redactor,
): Inheritance {
  const from = carrier as Readonly<Record<string, unknown>> | null | undefined;
  const parent = parseTraceParent(textOf(from?.traceparent));
  const id = textOf(correlationId) ?? textOf(from?.[CORRELATION_KEY]);
  const origin: Origin = {};
  if (id) origin.correlationId = redactor.text(id, MAX_CORRELATION_ID).toWellFormed();
  if (parent) origin.parent = { traceId: parent.traceId, spanId: parent.spanId };
  const harmless = travelling.filter(
    ([name, value]) => !isSecretValue(redactor.key(name), value) && redactor.text(value, MAX_CORRELATION_ID) === value,
  );
  const baggage =
    from?.baggage !== undefined || harmless.length > 0 ? mergeBaggage(textOf(from?.baggage), harmless) : undefined;
  const tracestate = parent && cleanTraceState(textOf(from?.tracestate));
  if (tracestate) origin.traceState = redactor.text(tracestate, MAX_TRACE_STATE);
  return {
    origin: id || parent ? origin : undefined,
    sampled: parent?.sampled,
    carried:
      parent || baggage ? { tracestate, baggage: baggage?.header, isRandom: parent?.isRandom ?? false } : undefined,
    tags: Object.fromEntries([...(baggage?.values ?? []), ...travelling]),
  };
}

/** The context in which another process continues the trace below this span. */
export function contextBelow({ part, seq }: LiveSpan): TraceContext {
  const { sampled, carried, origin } = part;
  const context: TraceContext = {
    traceparent: formatTraceParent({ ...part.referenceTo(seq), sampled, isRandom: carried?.isRandom ?? false }),
  };
  if (carried?.tracestate) context.tracestate = carried.tracestate;
  if (carried?.baggage) context.baggage = carried.baggage;
  if (origin?.correlationId) context[CORRELATION_KEY] = origin.correlationId;
  return context;
}

/** Ids arrive as numbers from databases, and as Buffers in message headers. */
export function textOf(value: unknown): string | undefined {
  const isText = ['string', 'number', 'bigint'].includes(typeof value) || Buffer.isBuffer(value);
  return (isText && String(value)) || undefined;
}
