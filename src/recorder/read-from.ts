import { types } from 'node:util';
import { ignoring, typeOf, type Warn } from '../model/arguments.ts';
import { parseTraceParent } from '../model/ids.ts';
import { quote } from '../model/lens-error.ts';
import { dataOf } from '../model/reflect.ts';
import { CORRELATION_KEY, type TraceContext, textOf } from './carrier.ts';

/** The header in which the lens's own outgoing requests carry the correlation id. */
const CORRELATION_HEADER = 'x-correlation-id';
const NAMES = ['traceparent', 'tracestate', 'baggage', CORRELATION_KEY, CORRELATION_HEADER];
const EXPECTED = 'expected what lens.context() returned, headers, or a traceparent';
/** A request or a message has its headers here; one of amqplib has them in `properties.headers`. */
const HOLDERS = ['headers', 'properties'];

/**
 * Reads the option `from` of `lens.trace`, in whichever form a library hands over headers. Headers that carry no trace
 * are normal, and give an empty context with no warning. It does not throw.
 */
export function readFrom(from: unknown, warn: Warn): TraceContext | undefined {
  if (from === undefined || from === null || from === false || from === '') return undefined;
  const refuse = (reason: string, part = 'from'): undefined => void warn(ignoring('lens.trace', part, reason));
  try {
    const context = contextIn(from, refuse, HOLDERS.length);
    if (context?.traceparent !== undefined && !parseTraceParent(context.traceparent))
      refuse('it is not one valid W3C traceparent, so a new trace begins', 'the traceparent of from');
    return context;
  } catch {
    // The error may quote the headers.
    return refuse(`it could not be read; ${EXPECTED}`);
  }
}

function contextIn(
  from: unknown,
  refuse: (reason: string, part?: string) => undefined,
  depth: number,
): TraceContext | undefined {
  if (typeof from === 'string' || types.isUint8Array(from)) {
    const text = headerText(from) ?? '';
    return text.startsWith('{') ? contextIn(JSON.parse(text), refuse, depth) : { traceparent: text };
  }
  if (typeof from !== 'object' || from === null || types.isPromise(from))
    return refuse(`it is ${typeOf(from)}; ${EXPECTED}`);

  const context: TraceContext = {};
  for (const [name, values] of headersIn(from)) {
    const texts = values.map(headerText);
    if (texts.includes(undefined)) refuse('expected text, bytes, or a list of those', `the ${name} of from`);
    const distinct = [...new Set(texts)].filter(Boolean);
    if (distinct.length === 0) continue;
    if (name === CORRELATION_KEY) context[name] = distinct[0] as string;
    else if (name === CORRELATION_HEADER) context[CORRELATION_KEY] ??= distinct[0] as string;
    else context[name] = distinct.join(',');
  }
  if (Object.keys(context).length > 0) return context;

  const holder = depth > 0 ? HOLDERS.find((key) => key in from) : undefined;
  const held: unknown = holder && Reflect.get(from, holder);
  if (typeof held === 'object' && held !== null) return contextIn(held, refuse, depth - 1);
  // The span context of OpenTelemetry, or the ids on a log line.
  const { traceId, spanId, traceFlags = 1 } = from as { traceId?: unknown; spanId?: unknown; traceFlags?: unknown };
  if (typeof traceId === 'string' && typeof spanId === 'string')
    return { traceparent: `00-${traceId}-${spanId}-0${Number(traceFlags) & 3}` };
  const inner = Object.keys(from).find((key) => dataOf(Object(dataOf(from, key)), 'traceparent') !== undefined);
  if (inner !== undefined) return refuse(`the context is in its property ${quote(inner)}; pass that`);
  const isPlain = Object.getPrototypeOf(Object.getPrototypeOf(from) ?? Object.prototype) === null;
  const isHeaders = isPlain || holder !== undefined || Symbol.iterator in from || 'get' in from;
  return isHeaders ? undefined : refuse(`it is an object with no headers; ${EXPECTED}`);
}

/** The values of the headers that carry a trace, by their names in lower case. */
function headersIn(from: object): Map<string, unknown[]> {
  const found = new Map<string, unknown[]>();
  for (const [key, value] of pairsOf(from)) {
    const name = typeof key === 'string' ? key.toLowerCase() : '';
    if (NAMES.includes(name) && value !== undefined && value !== null)
      found.set(name, [found.get(name) ?? [], value].flat());
  }
  return found;
}

function pairsOf(from: object): Iterable<readonly unknown[]> {
  if (Array.isArray(from)) {
    // Pairs; or names and values in turn, as in `rawHeaders`; or an object for each header, as in Kafka clients.
    return from.flatMap((item, index): unknown[][] => {
      if (Array.isArray(item)) return [item];
      if (typeof item === 'string')
        return index % 2 ? [] : [index + 1 < from.length ? [item, from[index + 1]] : ['traceparent', item]];
      return 'key' in Object(item) ? [[item.key, item.value]] : Object.entries(item ?? {});
    });
  }
  const { get } = from as { get?: unknown };
  if (typeof get === 'function') {
    // `Headers`, a Map and NATS's `MsgHdrs` list their entries, which finds a name in any case. gRPC's `Metadata` does not.
    if (Symbol.iterator in from) return from as Iterable<unknown[]>;
    return NAMES.map((name) => [name, Reflect.get(from, name) ?? get.call(from, name)]);
  }
  // The second list finds the names that are inherited, or are getters of a class.
  return [...Object.keys(from), ...NAMES.filter((name) => !Object.hasOwn(from, name))]
    .filter((key) => NAMES.includes(key.toLowerCase()))
    .map((key) => [key, Reflect.get(from, key)]);
}

function headerText(value: unknown): string | undefined {
  if (typeof value === 'string') return value;
  return types.isUint8Array(value) ? Buffer.from(value).toString() : textOf(value);
}
