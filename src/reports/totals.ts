import { NotFound, quote } from '../model/lens-error.ts';
import type { Lengths } from '../model/query-totals.ts';
import { addTotals, emptyTotals, type Rollup, type Totals } from '../model/rollup.ts';
import { round } from '../model/trace.ts';
import type { RollupChoice, Store } from '../store/store.ts';

/** Which rollups a report covers. */
export interface Scope {
  nowMs: number;
  periodMs: number;
  service?: string | undefined;
  /** The traces of the capture with this tag only. */
  capture?: string | undefined;
  /** These listeners, steps or events only. */
  names?: readonly string[] | undefined;
  /** Those of the app's own metrics, in place of those of spans. */
  metrics?: boolean | undefined;
}

export interface Latency {
  meanMs: number;
  p50Ms: number;
  p95Ms: number;
  p99Ms: number;
  maxMs: number;
}

/**
 * One rollup for each series, with its totals over the period that ends now, or over the one that ends `agoMs` earlier.
 * `choice` narrows the series further, or asks for steps.
 */
export async function readRollups(
  store: Store,
  { nowMs, periodMs, service, capture, names, metrics }: Scope,
  agoMs = 0,
  choice: RollupChoice = {},
): Promise<Rollup[]> {
  const [sinceMs, untilMs] = [nowMs - agoMs - periodMs, agoMs > 0 ? nowMs - agoMs : Number.MAX_SAFE_INTEGER];
  const stepMs = Number.POSITIVE_INFINITY;
  const rollups = await store.rollups(sinceMs, untilMs, { service, capture, names, metrics, stepMs, ...choice });
  if (capture !== undefined && rollups.length === 0) await requireCapture(store, capture);
  return rollups;
}

async function requireCapture(store: Store, tag: string): Promise<void> {
  const tags = (await store.documents('captures')).flatMap(({ key, value }) => (value ? key : []));
  // The rollups of a capture outlive its document.
  await store.visitSeries(({ capture }) => void (capture === tag && !tags.includes(tag) && tags.push(tag)));
  if (tags.includes(tag)) return;
  const known =
    tags.length > 0 ? `The latest are ${tags.slice(-5).reverse().join(', ')}.` : '"event-lens capture" makes one.';
  throw new NotFound(`No capture has the tag ${quote(tag)}. ${known}`);
}

export function sumOf(rollups: readonly Rollup[]): Totals {
  return rollups.reduce((all, { totals }) => addTotals(all, totals), emptyTotals());
}

export function percentileOf(totals: Lengths, percent: number): number {
  // The slowest run is known exactly, which a bucket's middle is not.
  const isSlowest = Math.ceil((percent * totals.count) / 100) >= totals.count;
  return round(isSlowest ? totals.maxMs : Math.min(totals.maxMs, totals.histogram.percentile(percent)));
}

/** How many runs took longer. None and at least one are exact; beyond that, a run within 1% may fall on either side. */
export function countOver(totals: Totals, limitMs: number): number {
  return round(totals.maxMs) > limitMs ? Math.max(1, totals.histogram.countAbove(limitMs)) : 0;
}

/** The totals with each run that hung past the limit counted as if it had ended then; and how many those are. */
export function withHungRuns(ended: Totals, limitMs: number): { totals: Totals; hung: number } {
  if (ended.runningMs <= limitMs) return { totals: ended, hung: 0 };
  const histogram = ended.abandoned.above(limitMs);
  // In a process that is still running, or was killed, only the longest is known; and it may have ended since.
  if (histogram.countAbove(0) === 0 && ended.runningMs > ended.maxMs) histogram.add(ended.runningMs);
  const hung = histogram.countAbove(0);
  const more = { ...emptyTotals(), count: hung, maxMs: hung > 0 ? ended.runningMs : 0, histogram };
  return { totals: addTotals(addTotals(emptyTotals(), ended), more), hung };
}

export function latencyOf(totals: Lengths): Latency {
  return {
    meanMs: round(totals.sumMs / (totals.count || 1)),
    p50Ms: percentileOf(totals, 50),
    p95Ms: percentileOf(totals, 95),
    p99Ms: percentileOf(totals, 99),
    maxMs: round(totals.maxMs),
  };
}
