import { Refusal } from '../refusal.ts';

// Reads an `ExportTraceServiceRequest` into the shape that OTLP/JSON has. A general library would be most of the
// package's weight for these few messages.

type Scalar = 'string' | 'hex' | 'bytes' | 'int' | 'fixed64' | 'double';
type Message = { [field: number]: [name: string, type: Scalar | (() => Message), repeated?: true] };

const attributes = (): Message[number] => ['attributes', () => KEY_VALUE, true];
const ANY_VALUE: Message = {
  1: ['stringValue', 'string'],
  2: ['boolValue', 'int'],
  3: ['intValue', 'int'],
  4: ['doubleValue', 'double'],
  5: ['arrayValue', () => ({ 1: ['values', () => ANY_VALUE, true] })],
  6: ['kvlistValue', () => ({ 1: ['values', () => KEY_VALUE, true] })],
  7: ['bytesValue', 'bytes'],
};
const KEY_VALUE: Message = { 1: ['key', 'string'], 2: ['value', () => ANY_VALUE] };
const EVENT: Message = { 1: ['timeUnixNano', 'fixed64'], 2: ['name', 'string'], 3: attributes() };
const SPAN: Message = {
  1: ['traceId', 'hex'],
  2: ['spanId', 'hex'],
  4: ['parentSpanId', 'hex'],
  5: ['name', 'string'],
  6: ['kind', 'int'],
  7: ['startTimeUnixNano', 'fixed64'],
  8: ['endTimeUnixNano', 'fixed64'],
  9: attributes(),
  11: ['events', () => EVENT, true],
  15: ['status', () => ({ 2: ['message', 'string'], 3: ['code', 'int'] })],
};
const RESOURCE_SPANS: Message = {
  1: ['resource', () => ({ 1: attributes() })],
  2: ['scopeSpans', () => ({ 2: ['spans', () => SPAN, true] }), true],
};
const REQUEST: Message = { 1: ['resourceSpans', () => RESOURCE_SPANS, true] };

const [VARINT, FIXED64, LENGTH, FIXED32] = [0, 1, 2, 5];
const MAX_DEPTH = 100;
/** 10 MB of real spans have fewer. Of empty messages it has five million, which would take gigabytes to read. */
export const MAX_MESSAGES = 1_000_000;

export function tooMany(): Refusal {
  return new Refusal(413, 'The body has over a million spans, events and values. Send smaller batches.');
}

export function decodeRequest(bytes: Buffer): unknown {
  let [at, messages] = [0, 0];
  const refuse = (why: string): never => {
    throw new Refusal(400, `This is not an OTLP trace request. Its protobuf ${why} at byte ${at}.`);
  };
  /** Exact up to 2 ** 53, which tags and lengths are below. */
  const varint = (end: number): number => {
    for (let value = 0, scale = 1; at < end && scale < 2 ** 70; scale *= 128) {
      const byte = bytes[at++] as number;
      value += (byte & 127) * scale;
      if (byte < 128) return value;
    }
    return refuse('has a number without an end');
  };
  const message = (fields: Message, end: number, depth: number): Record<string, unknown> => {
    if (depth > MAX_DEPTH) refuse('is nested too deeply');
    if (++messages > MAX_MESSAGES) throw tooMany();
    const result: Record<string, unknown> = {};
    while (at < end) {
      const tag = varint(end);
      const [wire, [name, type, repeated] = []] = [tag % 8, fields[Math.floor(tag / 8)]];
      if (tag < 8 || ![VARINT, FIXED64, LENGTH, FIXED32].includes(wire) || (type && wire !== wireOf(type)))
        refuse('has a field of the wrong type');
      const size = wire === LENGTH ? varint(end) : wire === FIXED64 ? 8 : wire === FIXED32 ? 4 : 0;
      const from = at;
      if (wire === VARINT) varint(end);
      const to = at + size;
      if (to > end) refuse('is cut short');
      const value = typeof type === 'function' ? message(type(), to, depth + 1) : type && scalar(type, bytes, from, to);
      at = to;
      if (name && repeated) result[name] ??= [];
      if (name && repeated) (result[name] as unknown[]).push(value);
      else if (name) result[name] = value;
    }
    return result;
  };
  return message(REQUEST, bytes.length, 0);
}

function wireOf(type: Message[number][1]): number {
  return type === 'int' ? VARINT : type === 'fixed64' || type === 'double' ? FIXED64 : LENGTH;
}

function scalar(type: Scalar, bytes: Buffer, from: number, to: number): string | number {
  if (type === 'fixed64') return `${bytes.readBigUInt64LE(from)}`;
  if (type === 'double') return bytes.readDoubleLE(from);
  if (type !== 'int') return bytes.toString(type === 'string' ? 'utf8' : type === 'hex' ? 'hex' : 'base64', from, to);
  const value = BigInt.asIntN(
    64,
    bytes.subarray(from, to).reduceRight((sum, byte) => (sum << 7n) | BigInt(byte & 127), 0n),
  );
  return Number.isSafeInteger(Number(value)) ? Number(value) : `${value}`;
}

/** A `google.rpc.Status`, which is the body of a failure. */
export function encodeStatus(message: string): Buffer {
  return withLength(2, Buffer.from(message));
}

/** An `ExportTraceServiceResponse`. */
export function encodeResponse(partial: { rejectedSpans: number; errorMessage: string } | undefined): Buffer {
  if (!partial) return Buffer.alloc(0);
  const rejected = Buffer.from([(1 << 3) | VARINT, ...varintOf(partial.rejectedSpans)]);
  return withLength(1, Buffer.concat([rejected, withLength(2, Buffer.from(partial.errorMessage))]));
}

function withLength(field: number, bytes: Buffer): Buffer {
  return Buffer.concat([Buffer.from([(field << 3) | LENGTH, ...varintOf(bytes.length)]), bytes]);
}

function varintOf(value: number): number[] {
  return value < 128 ? [value] : [(value % 128) + 128, ...varintOf(Math.floor(value / 128))];
}
