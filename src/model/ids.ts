/**
 * What a trace's ids are made from. The app's thread keeps numbers; hex is made on the writer thread, or on request.
 * The four words are random: 80 bits end the trace id, and 40 begin every span id.
 */
export interface IdSeed {
  startedAt: number;
  random0: number;
  random1: number;
  random2: number;
  random3: number;
}

const HEX = Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, '0'));
const hex8 = (value: number): string => HEX[value & 0xff] as string;
const hex16 = (value: number): string => hex8(value >>> 8) + hex8(value);
const hex32 = (value: number): string => hex16(value >>> 16) + hex16(value);

/** Six bytes of time, so that an index on ids only appends, then ten random ones. */
export function traceIdOf(seed: IdSeed): string {
  const time = hex16(Math.floor(seed.startedAt / 2 ** 32)) + hex32(Math.floor(seed.startedAt) % 2 ** 32);
  return time + hex16(seed.random2) + hex32(seed.random1) + hex32(seed.random0);
}

/** The five bytes that the spans of one part share; never zero, which W3C forbids for a whole id. */
export function partIdOf(seed: IdSeed): string {
  return hex8((seed.random2 >>> 16) | 1) + hex32(seed.random3);
}

export function spanIdOf(partId: string, seq: number): string {
  return partId + hex8(seq >>> 16) + hex16(seq);
}

export interface SpanReference {
  traceId: string;
  spanId: string;
}

export interface TraceParent extends SpanReference {
  sampled: boolean;
  /** The sender vouches that the trace id is random. It is passed on as received. */
  isRandom: boolean;
}

export function formatTraceParent({ traceId, spanId, sampled, isRandom }: TraceParent): string {
  return `00-${traceId}-${spanId}-0${Number(sampled) + 2 * Number(isRandom)}`;
}

/** Reads a W3C `traceparent`; undefined when the specification says to ignore it. */
export function parseTraceParent(text: unknown): TraceParent | undefined {
  // Node joins two headers with a comma, and two are as good as none.
  if (typeof text !== 'string' || text.includes(',')) return undefined;
  const match = /^([\da-f]{2})-([\da-f]{32})-([\da-f]{16})-([\da-f]{2})(-|$)/.exec(text.trim());
  if (!match) return undefined;
  const [, version, traceId = '', spanId = '', flags = '', more] = match;
  if (version === 'ff' || (version === '00' && more) || /^0+$/.test(traceId) || /^0+$/.test(spanId)) return undefined;
  return {
    traceId,
    spanId,
    sampled: (Number.parseInt(flags, 16) & 1) > 0,
    isRandom: (Number.parseInt(flags, 16) & 2) > 0,
  };
}
