import type { Segment } from '../model/segment.ts';
import { compileSpanFilter, type SentSpan, type SpanFilter, sentSpansOf } from '../model/sent-span.ts';
import { LATE_WINDOW_MS, type SpanRecord } from '../model/span.ts';
import { assembleTrace } from '../model/trace.ts';

/** A part that more may be written of. */
interface Known {
  segments: Segment[];
  ended: Set<string>;
  /** For each span with anomalies, how many it had when it was last sent. */
  anomalies: Map<string, number>;
  isRunning: boolean;
  /** Its one segment was counted as `unmade`, so `ended` is still to be filled in. */
  isPassedOver: boolean;
  seenAt: number;
  bytes: number;
}

export interface Fed {
  /** Each span once, when it has ended. */
  spans: SentSpan[];
  /** How many more have ended, for which no output had room. */
  unmade: number;
  /** What each subscription is to get. One to anomalies also gets a span that still runs, and one that gains another. */
  deliveries: [subscription: number, span: SentSpan][];
}

const MAX_BYTES = 16 * 1024 * 1024;

const emptyFed = (): Fed => ({ spans: [], unmade: 0, deliveries: [] });
const isWhole = ({ revision, durationMs }: SpanRecord): boolean => !revision && durationMs !== null;

/** Makes whole spans of the segments that are stored, for outputs and subscribers. */
export class Feed {
  private readonly subscriptions = new Map<number, { matches: (span: SentSpan) => boolean; wantsAnomalies: boolean }>();
  /** In order of when they were last written. */
  private readonly parts = new Map<string, Known>();
  private bytes = 0;

  get hasSubscribers(): boolean {
    return this.subscriptions.size > 0;
  }

  subscribe(id: number, filter: SpanFilter | undefined): void {
    if (filter)
      this.subscriptions.set(id, { matches: compileSpanFilter(filter), wantsAnomalies: Boolean(filter.anomaly) });
    else this.subscriptions.delete(id);
  }

  /**
   * With `isEnding`, what still runs is sent as it is, so that its children have their parent. With `isFull`, the outputs
   * would throw spans away, and making one costs several times what storing it does.
   */
  take(segments: readonly Segment[], nowMs: number, isEnding: boolean, isFull = false): Fed {
    const fed = emptyFed();
    const touched = new Set(segments.map((segment) => this.remember(segment, nowMs)));
    if (isEnding) for (const part of this.parts.values()) if (part.isRunning) touched.add(part);
    for (const part of touched) {
      const spans = part.segments[0]?.spans ?? [];
      part.isPassedOver =
        isFull && !this.hasSubscribers && !part.isRunning && part.segments.length === 1 && spans.every(isWhole);
      if (part.isPassedOver) fed.unmade += spans.length;
      else this.send(part, isEnding, fed);
    }
    for (const [key, part] of this.parts) {
      const isTight = this.bytes > MAX_BYTES;
      if (!isTight && nowMs - part.seenAt <= LATE_WINDOW_MS) break;
      if (part.isRunning && !isTight) continue;
      this.parts.delete(key);
      this.bytes -= part.bytes;
    }
    return fed;
  }

  private remember(segment: Segment, nowMs: number): Known {
    const key = segment.traceId + segment.partId;
    const part: Known = this.parts.get(key) ?? {
      segments: [],
      ended: new Set(),
      anomalies: new Map(),
      isRunning: false,
      isPassedOver: false,
      seenAt: 0,
      bytes: 0,
    };
    if (part.isPassedOver) this.send(part, false, emptyFed());
    part.isPassedOver = false;
    const bytes = segment.spans.reduce(
      (sum, { payload, details }) => sum + 400 + (payload?.length ?? 0) + (details ? 1000 : 0),
      500,
    );
    part.segments.push(segment);
    [part.seenAt, part.bytes, this.bytes] = [nowMs, part.bytes + bytes, this.bytes + bytes];
    this.parts.delete(key);
    this.parts.set(key, part);
    return part;
  }

  private send(part: Known, isEnding: boolean, fed: Fed): void {
    const trace = assembleTrace(part.segments);
    part.isRunning = false;
    // `dropped` is left out: here it could as well mean that the part's first segments are out of reach by now.
    for (const { dropped: _, ...span } of trace ? sentSpansOf(trace) : []) {
      const hasEnded = isEnding || span.durationMs !== null;
      const [isNew, hasNewAnomaly] = [
        hasEnded && !part.ended.has(span.id),
        span.anomalies.length > (part.anomalies.get(span.id) ?? 0),
      ];
      part.isRunning ||= !hasEnded;
      if (isNew) part.ended.add(span.id);
      if (hasNewAnomaly) part.anomalies.set(span.id, span.anomalies.length);
      if (isNew) fed.spans.push(span);
      for (const [id, { matches, wantsAnomalies }] of this.subscriptions)
        if ((wantsAnomalies ? hasNewAnomaly : isNew) && matches(span)) fed.deliveries.push([id, span]);
    }
  }
}
