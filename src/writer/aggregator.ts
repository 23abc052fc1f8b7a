import type { Budgets } from '../detectors/sla.ts';
import { MINUTE_MS } from '../model/duration.ts';
import {
  addReading,
  bucketStart,
  emptyTotals,
  type MetricType,
  type Rollup,
  type Series,
  seriesKey,
  type Totals,
} from '../model/rollup.ts';
import type { Source } from '../model/segment.ts';
import type { Label } from '../model/span.ts';
import type { StatementFacts } from '../model/statement.ts';
import { SeriesNames } from './series-names.ts';

const MAX_SHORTCUTS = 5000;

/** Keeps the running totals of each series and minute until they are written. */
export class Aggregator {
  private readonly source: Source;
  private readonly capture: string | undefined;
  /** The traces of each capture are counted apart, so that a report can take its tag. */
  private readonly captures = new Map<string, Aggregator>();
  private readonly budgets: Budgets;
  private readonly names: SeriesNames;
  private readonly rollups = new Map<string, Rollup>();
  /** From a label and its cause to the rollup they last went to, which saves making a key for each span. */
  private readonly shortcuts = new Map<Label, Map<Label | undefined, Rollup>>();

  constructor(source: Source, budgets: Budgets, capture?: string) {
    this.budgets = budgets;
    this.names = new SeriesNames(budgets);
    this.source = source;
    this.capture = capture;
  }

  get isEmpty(): boolean {
    return this.rollups.size + this.captures.size === 0;
  }

  /** The one for the traces of that capture, if they are of any. */
  of(capture: string | undefined): Aggregator {
    if (capture === undefined) return this;
    const aggregator = this.captures.get(capture) ?? new Aggregator(this.source, this.budgets, capture);
    this.captures.set(capture, aggregator);
    return aggregator;
  }

  /** The totals that a run which ended at that time belongs in. */
  totalsOf(label: Label, cause: Label | undefined, timeMs: number): Totals {
    const rollup = this.shortcuts.get(label)?.get(cause);
    if (rollup && timeMs >= rollup.startMs && timeMs < rollup.startMs + MINUTE_MS) return rollup.totals;
    return this.find(label, cause, bucketStart(timeMs, MINUTE_MS)).totals;
  }

  addReading(label: Label, value: number, timeMs: number): void {
    addReading(this.totalsOf(label, undefined, timeMs), value, timeMs, label.attributes?.type as MetricType);
  }

  takeRollups(): Rollup[] {
    const rollups = [...this.rollups.values(), ...[...this.captures.values()].flatMap((one) => one.takeRollups())];
    this.captures.clear();
    this.rollups.clear();
    this.shortcuts.clear();
    return rollups;
  }

  private find(label: Label, cause: Label | undefined, startMs: number): Rollup {
    // The recorder has bounded the names and labels of metrics.
    const { kind, name, event, attributes } = label;
    const series: Series =
      kind === 'metric'
        ? { kind, name, metric: attributes as Series['metric'], source: this.source }
        : this.names.fold({
            ...{ kind, name, source: this.source },
            ...(event !== undefined && { event }),
            ...(cause && { cause }),
            ...(kind === 'query' && { statement: attributes as StatementFacts }),
          });
    if (this.capture !== undefined) series.capture = this.capture;
    const key = `${startMs}${seriesKey(series)}`;
    const rollup = this.rollups.get(key) ?? { series, startMs, widthMs: MINUTE_MS, totals: emptyTotals() };
    this.rollups.set(key, rollup);
    if (this.shortcuts.size >= MAX_SHORTCUTS) this.shortcuts.clear();
    this.shortcuts.set(label, (this.shortcuts.get(label) ?? new Map()).set(cause, rollup));
    return rollup;
  }
}
