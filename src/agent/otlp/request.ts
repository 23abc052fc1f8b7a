import * as z from 'zod';
import { messageOf } from '../../model/lens-error.ts';
import { arrayOf, checked, parseJson } from '../refusal.ts';
import { decodeRequest, MAX_MESSAGES, tooMany } from './protobuf.ts';

export type Attributes = Map<string, unknown>;

const MAX_DEPTH = 12;
const WHAT = 'an OTLP trace request';

/** In the JSON of protobuf, null stands for a field that is not there. */
const list = <Item extends z.ZodType>(item: Item) =>
  arrayOf(item)
    .nullish()
    .transform((items) => items ?? []);
const text = z
  .string()
  .nullish()
  .transform((value) => value ?? '');
const id = (digits: number) =>
  z
    .string()
    .regex(new RegExp(`^(?!0+$)[\\da-f]{${digits}}$`, 'i'), `expected ${digits} hex digits, not all of them 0`)
    .toLowerCase();
const nanoseconds = z
  .union(
    [
      z.string().regex(/^\d{1,20}$/),
      z
        .number()
        .min(0)
        .max(2 ** 64),
    ],
    { error: 'expected nanoseconds since 1970' },
  )
  .nullish()
  .transform((value) => BigInt(typeof value === 'number' ? Math.round(value) : (value ?? 0)));
const attributes = list(z.object({ key: text, value: z.unknown().optional() })).transform(
  (pairs): Attributes => new Map(pairs.map(({ key, value }) => [key, plain(value, 0)])),
);
const span = z.object({
  traceId: id(32),
  spanId: id(16),
  parentSpanId: text.pipe(
    z
      .string()
      .regex(/^(?:[\da-f]{16})?$/i, 'expected 16 hex digits')
      .toLowerCase(),
  ),
  name: text,
  kind: z.int().nullish(),
  startTimeUnixNano: nanoseconds,
  endTimeUnixNano: nanoseconds,
  attributes,
  events: list(z.object({ timeUnixNano: nanoseconds, name: text, attributes })),
  status: z.object({ code: z.int().nullish(), message: text }).nullish(),
});
const request = z.object({
  resourceSpans: list(
    z.object({
      resource: z.object({ attributes }).nullish(),
      scopeSpans: list(z.object({ spans: list(z.unknown()) })),
    }),
  ),
});

export type OtlpSpan = z.output<typeof span>;

export interface OtlpRequest {
  resourceSpans: { resource: Attributes | undefined; spans: OtlpSpan[] }[];
  /** The spans that are left out because they are malformed, and what is wrong with the first. */
  malformed: { count: number; reason: string };
}

/** A malformed span does not take the others along. If there are no others, the request is refused. */
export function readRequest(body: Buffer, isProtobuf: boolean): OtlpRequest {
  const malformed = { count: 0, reason: '' };
  let first: unknown;
  const read = (given: unknown): OtlpSpan[] => {
    const { data } = span.safeParse(given);
    if (data) return [data];
    if (malformed.count++ === 0) first = given;
    return [];
  };
  const resourceSpans = checked(WHAT, request, isProtobuf ? decodeRequest(body) : decodeJson(body)).resourceSpans.map(
    ({ resource, scopeSpans }) => ({
      resource: resource?.attributes,
      spans: scopeSpans.flatMap(({ spans }) => spans.flatMap(read)),
    }),
  );
  try {
    if (malformed.count > 0) checked('an OTLP span', span, first);
  } catch (refusal) {
    if (resourceSpans.every(({ spans }) => spans.length === 0)) throw refusal;
    malformed.reason = messageOf(refusal);
  }
  return { resourceSpans, malformed };
}

function decodeJson(body: Buffer): unknown {
  const data = parseJson(WHAT, body.toString());
  for (let [pending, messages] = [[data], 0]; pending.length > 0; ) {
    const value = pending.pop();
    if (typeof value !== 'object' || value === null) continue;
    if (!Array.isArray(value) && ++messages > MAX_MESSAGES) throw tooMany();
    for (const inner of Object.values(value)) pending.push(inner);
  }
  return data;
}

/** An `AnyValue` as the value that it stands for. */
function plain(any: unknown, depth: number): unknown {
  if (depth > MAX_DEPTH) return '[cut: too deep]';
  const { stringValue, boolValue, intValue, doubleValue, arrayValue, kvlistValue, bytesValue } = Object(any);
  const valuesOf = (holder: unknown): { key?: unknown; value?: unknown }[] => {
    const { values } = Object(holder);
    return Array.isArray(values) ? values.map(Object) : [];
  };
  if (arrayValue) return valuesOf(arrayValue).map((item) => plain(item, depth + 1));
  if (kvlistValue)
    return Object.fromEntries(
      valuesOf(kvlistValue).map(({ key, value }) => [typeof key === 'string' ? key : '', plain(value, depth + 1)]),
    );
  // What they hold cannot be searched for secrets.
  if (typeof bytesValue === 'string') return `[${Buffer.byteLength(bytesValue, 'base64')} bytes]`;
  if (boolValue !== undefined && boolValue !== null) return Boolean(boolValue);
  if (typeof intValue === 'string' && Number.isSafeInteger(Number(intValue))) return Number(intValue);
  const value = stringValue ?? intValue ?? doubleValue;
  return typeof value === 'string' || typeof value === 'number' ? value : null;
}
