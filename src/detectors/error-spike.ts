import type { Anomaly } from '../model/anomaly.ts';
import { formatShare } from '../model/figures.ts';
import type { NamedTotals, Totals } from '../model/rollup.ts';
import { titleOf } from '../model/span.ts';

const MIN_RATE = 0.1;
const MIN_RUNS = 20;
const MIN_ERRORS = 3;

/** `error-spike`: more than 10% of a listener's runs failed in the last hour, and at least twice the share of the day before. */
export function errorSpike({ name, event, totals }: NamedTotals, dayBefore: Totals | undefined): Anomaly | undefined {
  const { count, errors } = totals;
  if (count < MIN_RUNS || errors < MIN_ERRORS) return undefined;
  const errorRate = errors / count;
  const baselineRate = dayBefore?.count ? dayBefore.errors / dayBefore.count : null;
  if (errorRate <= MIN_RATE || errorRate < 2 * (baselineRate ?? 0)) return undefined;
  const before =
    baselineRate === null ? 'it did not run the day before' : `the day before, ${formatShare(baselineRate)} did`;
  const message = `${titleOf({ name, event })}: ${errors} of ${count} runs (${formatShare(errorRate)}) failed in the last hour; ${before}.`;
  return {
    type: 'error-spike',
    message,
    name,
    event,
    count,
    errors,
    errorRate,
    baselineRate,
    correlationId: totals.failedId,
  };
}
