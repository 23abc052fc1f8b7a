import {
  addTotals,
  bucketStart,
  emptyTotals,
  type Rollup,
  type Series,
  seriesKey,
  type Totals,
} from '../model/rollup.ts';
import { type Bucket, isInPeriod } from './buckets.ts';
import { addStoredTotals } from './reading.ts';
import type { RollupChoice } from './store.ts';

/** The rollups that one series is added to, by the start of their step. */
export interface RollupGroup {
  series: Series;
  steps: Map<number, Rollup>;
}

const LEADING_COUNTS = /^\{"count":(\d+),"errors":(\d+),/;

/** Adds up rows as a store reads them, so that memory follows the number of series and not the number of rows. */
export class RollupMerger {
  private readonly choice: RollupChoice;
  private readonly groups = new Map<string, RollupGroup>();
  private readonly widestMs: number;

  /** `buckets` are all that the store has. */
  constructor(buckets: readonly Bucket[], sinceMs: number, untilMs: number, choice: RollupChoice) {
    this.choice = choice;
    this.widestMs = buckets.reduce(
      (widest, one) => (isInPeriod(one, sinceMs, untilMs) ? Math.max(widest, one.widthMs) : widest),
      0,
    );
  }

  get rollups(): Rollup[] {
    return [...this.groups.values()].flatMap(({ steps }) => [...steps.values()]);
  }

  /** Undefined for a series that is not chosen. */
  groupOf(stored: Series | undefined): RollupGroup | undefined {
    const { stepMs, countsByKind } = this.choice;
    if (!stored || !isChosen(stored, this.choice)) return undefined;
    const source = { ...stored.source, release: this.choice.release ?? '' };
    const series = !stepMs
      ? stored
      : countsByKind
        ? { kind: stored.kind, name: '', source: NO_SOURCE }
        : { ...stored, source };
    const key = seriesKey(series);
    const group = this.groups.get(key) ?? { series, steps: new Map() };
    this.groups.set(key, group);
    return group;
  }

  /** `totals` may be a row's text. */
  add({ series, steps }: RollupGroup, bucket: Bucket, totals: Totals | string): void {
    const { stepMs, countsByKind } = this.choice;
    const isWhole = stepMs === Number.POSITIVE_INFINITY;
    const startMs = stepMs && !isWhole ? bucketStart(bucket.startMs, stepMs) : bucket.startMs;
    // Buckets of two widths may start together, and each starts at a whole minute.
    const key = isWhole ? 0 : stepMs ? startMs : startMs + bucket.widthMs / 1e5;
    const rollup = steps.get(key) ?? {
      series,
      startMs,
      widthMs: stepMs ? this.widestMs : bucket.widthMs,
      totals: emptyTotals(),
    };
    const counts = countsByKind && typeof totals === 'string' ? LEADING_COUNTS.exec(totals) : null;
    if (counts) {
      rollup.totals.count += Number(counts[1]);
      rollup.totals.errors += Number(counts[2]);
    } else if (typeof totals !== 'string') addTotals(rollup.totals, totals);
    else if (!addStoredTotals(rollup.totals, totals)) return;
    steps.set(key, rollup);
  }
}

const NO_SOURCE = { service: '', environment: '', release: '' };

function isChosen({ kind, name, capture, source }: Series, choice: RollupChoice): boolean {
  return (
    (kind === 'metric') === (choice.metrics ?? false) &&
    (choice.kind ?? kind) === kind &&
    (choice.service ?? source.service) === source.service &&
    (choice.release ?? source.release) === source.release &&
    (choice.capture ?? capture) === capture &&
    (choice.names?.includes(name) ?? true)
  );
}
