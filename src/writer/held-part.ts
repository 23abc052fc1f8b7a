import type { RepeatedQueryDetector } from '../detectors/repeated-query.ts';
import type { Sighting } from '../detectors/sighting.ts';
import type { Finding } from '../model/anomaly.ts';
import * as wire from '../model/batch.ts';
import { partIdOf, traceIdOf } from '../model/ids.ts';
import type { Origin, Segment } from '../model/segment.ts';
import { MAX_SPANS_PER_TRACE, type SpanError, type SpanRecord } from '../model/span.ts';

/** What is needed to judge a span that has not ended. Its payload is not kept. */
export type RunningSpan = Pick<SpanRecord, 'label' | 'seq' | 'offsetMs'>;

/** A part as the writer knows it between batches. Each batch says enough to make it anew if it was forgotten. */
export class HeldPart {
  readonly key: number;
  readonly traceId: string;
  readonly partId: string;
  readonly startedAt: number;
  /** On the app's monotonic clock, as the other times here are. */
  readonly start: number;
  readonly origin: Origin | undefined;
  readonly sampled: boolean;
  /** Sampled, or worth keeping regardless. */
  kept: boolean;
  begun = 0;
  open = 0;
  /** `begun` as the store last heard it. */
  storedBegun = 0;
  /** The records that are not yet in a segment, their weight, and since when the first has waited. */
  pending: SpanRecord[] = [];
  pendingBytes = 0;
  pendingSince = 0;
  /** Some of those bring others up to date. */
  revised = false;
  /** The spans that have been counted as sampled out, and must be uncounted if the part is kept after all. */
  sampledOut = 0;
  /** Its unfinished spans, by `seq`. */
  running: Map<number, RunningSpan> | undefined;
  seenAt = 0;
  /** `stateBytes` when it was last put back. */
  countedBytes = 0;
  /** Findings that are not yet in a segment, by key. */
  findings: Map<string, Finding> | undefined;
  /** Its dispatches while they are too few to count, and then the detectors that count them. */
  readonly sightings: Sighting[] = [];
  counters: { see(sighting: Sighting): void; takeFindings(): Finding[] }[] | undefined;
  queries: RepeatedQueryDetector | undefined;
  /** Those of its queries so far. */
  fingerprints: Set<number> | undefined;
  /** Effects past the limit that are not yet in a segment, by parent and kind. */
  unkept: Map<string, NonNullable<Segment['unkept']>[number]> | undefined;
  /** More may follow, and then the counts so far are needed. */
  hasLateDispatches = false;
  hadFindings = false;
  /** The latest errors by their spans, for those that they go on through. */
  errors: Map<number, SpanError> | undefined;
  /** Its `user` tag; empty once that has been counted. */
  user: string | undefined;
  /** It has turned out to be the lens's own doing. */
  isWithdrawn = false;

  constructor(fields: Float64Array, at: number, origin: Origin | undefined) {
    const seed = {
      startedAt: fields[at + wire.STARTED_AT] as number,
      random0: fields[at + wire.RANDOM] as number,
      random1: fields[at + wire.RANDOM + 1] as number,
      random2: fields[at + wire.RANDOM + 2] as number,
      random3: fields[at + wire.RANDOM + 3] as number,
    };
    this.key = fields[at + wire.KEY] as number;
    this.traceId = origin?.parent?.traceId ?? traceIdOf(seed);
    this.partId = partIdOf(seed);
    this.startedAt = seed.startedAt;
    this.start = fields[at + wire.START] as number;
    this.origin = origin;
    this.sampled = fields[at + wire.SAMPLED] === 1 || origin?.capture !== undefined;
    this.kept = this.sampled;
  }

  note(finding: Finding): void {
    this.findings = (this.findings ?? new Map()).set(finding.key, finding);
    this.hadFindings = true;
  }

  countUnkept({ parentSeq, label: { kind } }: SpanRecord): void {
    const key = `${parentSeq} ${kind}`;
    this.unkept = (this.unkept ?? new Map()).set(key, [parentSeq, kind, (this.unkept?.get(key)?.[2] ?? 0) + 1]);
  }

  /** An estimate of what it holds besides its pending records. */
  get stateBytes(): number {
    const counted = this.counters || this.queries ? Math.min(this.begun, MAX_SPANS_PER_TRACE) : this.sightings.length;
    const spans = 200 * ((this.running?.size ?? 0) + counted) + 30 * (this.fingerprints?.size ?? 0);
    return (this.origin ? 2000 : 700) + spans + 8000 * (this.errors?.size ?? 0);
  }

  /** The correlation id, if the part is known to be going to the store. */
  get keptId(): string | undefined {
    return this.kept || this.findings?.size ? this.correlationId : undefined;
  }

  get correlationId(): string {
    return this.origin?.correlationId ?? this.traceId;
  }
}
