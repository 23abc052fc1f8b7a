import type { SpanReference } from '../model/ids.ts';

interface Api {
  context?: { active(): { getValue(key: symbol): { spanContext(): SpanReference } | undefined } };
}

// The OpenTelemetry API keeps these under well-known symbols, so that its own copies find each other.
const API = Symbol.for('opentelemetry.js.api.1');
const SPAN = Symbol.for('OpenTelemetry Context Key SPAN');

/** The span that the app's own OpenTelemetry SDK has active here, if it runs one. */
export function activeOpenTelemetrySpan(): SpanReference | undefined {
  const span = (globalThis as { [API]?: Api })[API]?.context?.active().getValue(SPAN);
  if (!span) return undefined;
  const { traceId, spanId } = span.spanContext();
  return /^(?!0+$)[\da-f]{32}$/.test(traceId) && /^(?!0+$)[\da-f]{16}$/.test(spanId) ? { traceId, spanId } : undefined;
}
