import { typicalMs } from '../detectors/regression.ts';
import { formatDuration, MINUTE_MS } from '../model/duration.ts';
import { type Totals, totalsByName } from '../model/rollup.ts';
import { round } from '../model/trace.ts';
import type { Store } from '../store/store.ts';
import { type ReleaseChoice, readReleases, type Side } from './releases.ts';
import { type Latency, latencyOf, readRollups, type Scope, sumOf } from './totals.ts';

export interface RunFigures extends Latency {
  count: number;
  errorRate: number;
  /** The mean without the slowest tenth. */
  typicalMs: number;
}

export interface SideFigures {
  label: string;
  dispatches: number;
  dispatchesPerMinute: number;
  /** All listeners together; null if none ran. */
  runs: RunFigures | null;
}

export interface ListenerChange {
  name: string;
  event: string | undefined;
  before: RunFigures | null;
  after: RunFigures | null;
  /** Of `typicalMs`; null unless it ran on both sides. */
  ratio: number | null;
}

export interface Comparison {
  before: SideFigures;
  after: SideFigures;
  /** Most degraded first; then those that ran on one side only. */
  listeners: ListenerChange[];
}

/** The period against the one before it, or two releases if a baseline is chosen. */
export async function compare(store: Store, scope: Scope, choice: ReleaseChoice): Promise<Comparison> {
  const { periodMs } = scope;
  const byRelease = choice.baseline !== undefined;
  const [before, after]: [Side, Side] = byRelease
    ? await readReleases(store, scope, choice)
    : [
        { label: `the ${formatDuration(periodMs)} before`, rollups: await readRollups(store, scope, periodMs) },
        { label: `the last ${formatDuration(periodMs)}`, rollups: await readRollups(store, scope) },
      ];
  const [earlier, later] = [totalsByName(before.rollups, 'listener'), totalsByName(after.rollups, 'listener')];
  const listeners = [...new Map([...earlier, ...later])].map(([key, { name, event }]) => {
    const [was, is] = [figuresOf(earlier.get(key)?.totals), figuresOf(later.get(key)?.totals)];
    return {
      name,
      event,
      before: was,
      after: is,
      ratio: was && is && round(is.typicalMs / Math.max(was.typicalMs, 0.001)),
    };
  });
  return {
    before: summaryOf(before, byRelease ? activeMs(before) : periodMs),
    after: summaryOf(after, byRelease ? activeMs(after) : periodMs),
    listeners: listeners.filter((one) => one.before || one.after).sort((a, b) => degradationOf(b) - degradationOf(a)),
  };
}

/** A millisecond is added to both sides, so that microseconds do not top the list. Ten points more errors weigh as a doubling. */
function degradationOf({ before, after }: ListenerChange): number {
  if (!before || !after) return after ? -1e6 : -2e6;
  return Math.log2((after.typicalMs + 1) / (before.typicalMs + 1)) + 10 * (after.errorRate - before.errorRate);
}

function figuresOf(totals: Totals | undefined): RunFigures | null {
  if (!totals?.count) return null;
  return {
    count: totals.count,
    errorRate: totals.errors / totals.count,
    ...latencyOf(totals),
    typicalMs: round(typicalMs(totals)),
  };
}

function summaryOf({ label, rollups }: Side, lengthMs: number): SideFigures {
  const sum = (kind: string): Totals => sumOf(rollups.filter(({ series }) => series.kind === kind));
  const dispatches = sum('dispatch').count;
  return {
    label,
    dispatches,
    dispatchesPerMinute: round(dispatches / (lengthMs / MINUTE_MS)),
    runs: figuresOf(sum('listener')),
  };
}

/** From a release's first run to its last, and at least a minute. */
function activeMs({ rollups }: Side): number {
  const { firstMs, lastMs } = sumOf(rollups);
  return Math.max(MINUTE_MS, lastMs - firstMs);
}
