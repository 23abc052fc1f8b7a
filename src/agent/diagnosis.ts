import { formatDuration } from '../model/duration.ts';
import { formatCount, plural } from '../model/figures.ts';

/** What `/status` answers, but for its diagnosis. Rates are spans a second, over the last minute. */
export interface AgentFigures {
  store: string;
  uptimeMs: number;
  rates: { received: number; delivered: number };
  /** `refused`: requests and stream entries that were malformed or not allowed. `dropped`: spans that the store refused. */
  totals: { received: number; delivered: number; dropped: number; refused: number; turnedAway: number };
  depth: { parcels: number; spans: number; bytes: number; maxBytes: number };
  /** How long the oldest parcel has waited. */
  lagMs: number;
  storeError: string | null;
  redis: { url: string; length: number | null; error: string | null } | null;
}

export interface Diagnosis {
  state: 'ok' | 'behind' | 'redis-down' | 'store-down' | 'full' | 'stopping';
  message: string;
  /** What is amiss besides. */
  warnings: string[];
}

const BEHIND_MS = 10_000;

export function diagnose(
  { rates, depth, lagMs, storeError, redis }: AgentFigures,
  { isFull, isStopping }: { isFull: boolean; isStopping: boolean },
): Omit<Diagnosis, 'warnings'> {
  const waiting = `The spool holds ${plural(depth.spans, 'span')}, the oldest for ${formatDuration(lagMs)}.`;
  if (isStopping) return { state: 'stopping', message: `It takes nothing more. ${waiting}` };
  if (isFull) {
    const cause = storeError ?? 'The store does not keep up: lower sampleRate, or give it more power.';
    return { state: 'full', message: `Senders are told to wait, since the spool is full. ${cause}` };
  }
  if (storeError) return { state: 'store-down', message: `${storeError} ${waiting}` };
  if (redis?.error) return { state: 'redis-down', message: redis.error };
  if (lagMs < BEHIND_MS) return { state: 'ok', message: 'It keeps up.' };
  const [received, delivered] = [rates.received, rates.delivered].map((rate) => formatCount(Math.round(rate)));
  const trend =
    rates.delivered > rates.received
      ? 'It is catching up.'
      : `${received} spans a second come in and ${delivered} go out: lower sampleRate, or give the store more power.`;
  return { state: 'behind', message: `${waiting} ${trend}` };
}
