import { randomFillSync } from 'node:crypto';
import { toEpochMs } from '../model/clock.ts';
import { type IdSeed, partIdOf, type SpanReference, spanIdOf, traceIdOf } from '../model/ids.ts';
import type { Origin } from '../model/segment.ts';
import type { Secrets } from '../payload/known-secrets.ts';

// Not Math.random: an app that seeds or mocks it would see numbers go missing.
const pool = new Int32Array(4096);
let used = pool.length;
let parts = 0;

/** What a trace came with and passes on. It is never stored. */
export interface Carried {
  tracestate: string | undefined;
  baggage: string | undefined;
  isRandom: boolean;
}

/** What this process records of one trace, under one root span. */
export class Part implements IdSeed {
  readonly key = ++parts;
  /** Its recorder. */
  readonly owner: object;
  readonly start: number;
  readonly startedAt: number;
  readonly random0: number;
  readonly random1: number;
  readonly random2: number;
  readonly random3: number;
  readonly origin: Origin | undefined;
  sampled: boolean;
  begun = 0;
  open = 0;
  /** The open spans that nobody should wait for. */
  letGo = 0;
  carried: Carried | undefined;
  /** Kept only for a `Server-Timing` header or a stopwatch. */
  effectTimes: Map<string, { count: number; ms: number }> | undefined;
  /** The bytes of payloads and details recorded so far. */
  bytes = 0;
  /** The root found no room, so the rest is dropped with it. */
  dropped = false;
  /** The labels in the loops that have been reported. */
  loops: Set<object> | undefined;
  /** In a replay: takes the secrets that the user has supplied out of JSON. */
  hide: ((json: string) => string) | undefined;
  /** What its payloads have hidden, and its errors and marks may quote. */
  secrets: Secrets | undefined;
  /** The tag of the capture that it began in. */
  capture: string | undefined;
  /** Each of its emits and queries gets its call site. */
  takesSites = false;
  isRequest = false;
  /** It has turned out to be a request to the dashboard, and is to leave no record. */
  isWithdrawn = false;
  /** Where the part stands in the batch with that id. */
  batch = 0;
  index = 0;

  constructor(owner: object, start: number, sampleRate: number, origin: Origin | undefined) {
    if (used === pool.length) {
      randomFillSync(pool);
      used = 0;
    }
    this.owner = owner;
    this.start = start;
    this.startedAt = toEpochMs(start);
    this.random0 = pool[used] as number;
    this.random1 = pool[used + 1] as number;
    this.random2 = pool[used + 2] as number;
    this.random3 = pool[used + 3] as number;
    used += 4;
    this.origin = origin;
    this.sampled = this.drawn < sampleRate;
  }

  /** From 0 to 1: it is sampled at any higher rate. */
  get drawn(): number {
    return (this.random0 >>> 0) / 2 ** 32;
  }

  get correlationId(): string {
    return this.origin?.correlationId ?? this.traceId;
  }

  get traceId(): string {
    return this.origin?.parent?.traceId ?? traceIdOf(this);
  }

  referenceTo(seq: number): SpanReference {
    return { traceId: this.traceId, spanId: spanIdOf(partIdOf(this), seq) };
  }
}
