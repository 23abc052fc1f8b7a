import type { AnomalyType } from './anomaly.ts';
import { compilePattern } from './pattern.ts';
import type { Span, SpanKind } from './span.ts';
import type { Trace } from './trace.ts';

/** A span as subscribers and outputs get it, with what it would otherwise have from its trace. */
export interface SentSpan extends Span {
  correlationId: string;
  /** Nanoseconds since the epoch, as text. */
  startedAtNs: string;
  environment?: string;
  release?: string;
  /** The W3C `tracestate` with which its trace came into its process. */
  traceState?: string;
}

/** A span matches when it meets all of these. */
export interface SpanFilter {
  kind?: SpanKind | undefined;
  /** Patterns: for its name; and for the event that it is, or listens to. */
  name?: string | undefined;
  event?: string | undefined;
  errors?: boolean | undefined;
  /** Any anomaly, or one of that type. */
  anomaly?: boolean | AnomalyType | undefined;
}

export function sentSpansOf({ spans, correlationId, startedUs, sources }: Trace): SentSpan[] {
  return spans.map((span) => {
    const { environment, release, traceState } = sources.get(span.id) ?? {};
    const startedAtNs = `${BigInt(startedUs) * 1000n + BigInt(Math.round(span.offsetMs * 1e6))}`;
    return {
      ...span,
      correlationId,
      startedAtNs,
      ...(environment && { environment }),
      ...(release && { release }),
      ...(traceState && { traceState }),
    };
  });
}

export function compileSpanFilter({ kind, name = '*', event, errors, anomaly }: SpanFilter): (span: Span) => boolean {
  const [isName, isEvent] = [compilePattern(name), compilePattern(event ?? '*')];
  return (span) => {
    const own = span.kind === 'dispatch' ? span.name : span.event;
    return (
      (kind ?? span.kind) === span.kind &&
      isName(span.name) &&
      (event === undefined || (own !== undefined && isEvent(own))) &&
      (!errors || span.status === 'error') &&
      (!anomaly || span.anomalies.some(({ type }) => anomaly === true || type === anomaly))
    );
  };
}
