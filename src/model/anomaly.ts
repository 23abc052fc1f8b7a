import type { Json } from './json.ts';

/** Found in one trace, as it is written. */
export const TRACE_ANOMALIES = [
  'storm',
  'n-plus-one',
  'sla-breach',
  'slow',
  'schema-drift',
  'cycle',
  'lost-event',
  'listener-leak',
  'payload-mutation',
  'hung-listener',
  'emit-in-transaction',
] as const;
/** Found in rollups, when someone asks. */
const TREND_ANOMALIES = ['regression', 'error-spike'] as const;
export const ANOMALY_TYPES = [...TRACE_ANOMALIES, ...TREND_ANOMALIES] as const;
export type AnomalyType = (typeof ANOMALY_TYPES)[number];

/** Something wrong with a span. The fields besides these depend on the type. */
export interface Anomaly {
  type: AnomalyType;
  /** The evidence, as a sentence. */
  message: string;
  /** The event, listener or step that it is about. */
  name: string;
  /** The event involved, where `name` is a listener or step. */
  event?: string;
  [evidence: string]: Json | undefined;
}

/** An anomaly on a span of a part. A later finding with the same key replaces it, or withdraws it if it has none. */
export interface Finding {
  key: string;
  seq: number;
  anomaly?: Anomaly;
}

export function isTrendAnomaly(type: string | undefined): boolean {
  return TREND_ANOMALIES.some((trend) => trend === type);
}
