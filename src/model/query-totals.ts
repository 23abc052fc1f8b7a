import { Histogram } from './histogram.ts';

/** Durations besides those of the runs themselves. */
export interface Lengths {
  count: number;
  sumMs: number;
  maxMs: number;
  histogram: Histogram;
}

export const TRANSACTION_ENDS = ['committed', 'rolled back', 'failed'] as const;
type TransactionEnd = (typeof TRANSACTION_ENDS)[number];

/** What the rollup of a statement has besides its counts and times. */
export interface QueryTotals {
  /** Those with the same text and values as an earlier one in their trace; and a trace with one. */
  duplicates: number;
  duplicateId?: string | undefined;
  /**
   * For each number of times, from 2, the runs that issued it that often. A run is moved up as it goes on, so a rollup
   * that it has left can hold a negative count; the sum from any number upwards is the runs that reached that number.
   */
  repeats: Record<number, number>;
  /** The most in one run, and its trace. */
  mostRepeats: number;
  repeatedId?: string | undefined;
  poolWaits?: Lengths;
  /** On a statement that ends transactions. */
  transactions?: Partial<Record<TransactionEnd, Lengths>>;
}

export function emptyQueryTotals(): QueryTotals {
  return { duplicates: 0, repeats: {}, mostRepeats: 0 };
}

export function emptyLengths(): Lengths {
  return { count: 0, sumMs: 0, maxMs: 0, histogram: new Histogram() };
}

export function addLength(into: Lengths | undefined, ms: number): Lengths {
  const lengths = into ?? emptyLengths();
  lengths.count++;
  lengths.sumMs += ms;
  lengths.maxMs = Math.max(lengths.maxMs, ms);
  lengths.histogram.add(ms);
  return lengths;
}

export function addLengths(into: Lengths | undefined, more: Lengths): Lengths {
  const lengths = into ?? emptyLengths();
  lengths.count += more.count;
  lengths.sumMs += more.sumMs;
  lengths.maxMs = Math.max(lengths.maxMs, more.maxMs);
  lengths.histogram.merge(more.histogram);
  return lengths;
}

/** A run has issued the statement for the `times`th time. */
export function addRepeat(totals: QueryTotals, times: number, keptId: string | undefined): void {
  if (times > 2) shift(totals, stepOf(times - 1), -1);
  shift(totals, stepOf(times), 1);
  if (times < totals.mostRepeats) return;
  totals.mostRepeats = times;
  totals.repeatedId = keptId ?? totals.repeatedId;
}

/** The runs that issued it this many times or more. Past 100, a number counts by its first two digits. */
export function runsReaching({ repeats, mostRepeats }: QueryTotals, times: number): number {
  if (mostRepeats < times) return 0;
  const reached = Object.entries(repeats).filter(([step]) => Number(step) >= stepOf(times));
  return reached.reduce((sum, [, runs]) => sum + runs, 0);
}

export function addQueryTotals(into: QueryTotals, more: QueryTotals): QueryTotals {
  into.duplicates += more.duplicates;
  into.duplicateId = more.duplicateId ?? into.duplicateId;
  for (const [step, runs] of Object.entries(more.repeats)) shift(into, Number(step), runs);
  if (more.mostRepeats >= into.mostRepeats) {
    into.mostRepeats = more.mostRepeats;
    into.repeatedId = more.repeatedId ?? into.repeatedId;
  }
  if (more.poolWaits) into.poolWaits = addLengths(into.poolWaits, more.poolWaits);
  for (const end of TRANSACTION_ENDS) {
    const lengths = more.transactions?.[end];
    if (lengths) into.transactions = { ...into.transactions, [end]: addLengths(into.transactions?.[end], lengths) };
  }
  return into;
}

function shift({ repeats }: QueryTotals, step: number, runs: number): void {
  repeats[step] = (repeats[step] ?? 0) + runs;
  if (repeats[step] === 0) delete repeats[step];
}

function stepOf(times: number): number {
  return times < 100 ? times : times - (times % 10 ** (Math.floor(Math.log10(times)) - 1));
}
