import type { Anomaly } from '../model/anomaly.ts';
import { formatDuration } from '../model/duration.ts';
import { compilePattern } from '../model/pattern.ts';
import { type Label, titleOf } from '../model/span.ts';

export interface Budget {
  /** A name, or a pattern. */
  pattern: string;
  ms: number;
}

type Run = Pick<Label, 'name'> & { event?: string | undefined };

/** Finds the budget of a run: its own, else its event's, else that of the most specific pattern that matches either. */
export class Budgets {
  readonly all: readonly Budget[];
  private readonly exact: Map<string | undefined, Budget>;
  private readonly patterns: { budget: Budget; matches(name: string): boolean }[];

  constructor(sla: Readonly<Record<string, number>>) {
    this.all = Object.entries(sla).map(([pattern, ms]) => ({ pattern, ms }));
    this.exact = new Map(this.all.map((budget) => [budget.pattern, budget]));
    const literals = ({ pattern }: Budget): number => pattern.replaceAll('*', '').length;
    this.patterns = this.all
      .filter(({ pattern }) => pattern.includes('*'))
      .sort((a, b) => literals(b) - literals(a) || a.ms - b.ms)
      .map((budget) => ({ budget, matches: compilePattern(budget.pattern) }));
  }

  of(run: Run): Budget | undefined {
    return this.exact.get(run.name) ?? this.exact.get(run.event) ?? this.matching(run)[0];
  }

  /** Every budget that names the run, also those that a more specific one overrides. */
  matching({ name, event }: Run): Budget[] {
    const patterns = this.patterns.filter(({ matches }) => matches(name) || (event !== undefined && matches(event)));
    return [this.exact.get(name) ?? [], this.exact.get(event) ?? [], patterns.map(({ budget }) => budget)].flat();
  }
}

/** `sla-breach`: a run over its budget. One that is still running has taken at least `actualMs`. */
export function slaBreach(run: Run, actualMs: number, budget: Budget, isRunning: boolean): Anomaly | undefined {
  if (actualMs <= budget.ms) return undefined;
  const took = `${isRunning ? 'was still running after' : 'took'} ${formatDuration(actualMs)}`;
  const whose = budget.pattern === run.name ? 'its budget' : `the budget for ${budget.pattern}`;
  const message = `${titleOf(run)} ${took}; ${whose} is ${formatDuration(budget.ms)}.`;
  return { type: 'sla-breach', message, name: run.name, event: run.event, actualMs, budgetMs: budget.ms };
}

/** `slow`: a run without a budget that is over `slowMs`. */
export function slow(run: Run, actualMs: number, slowMs: number): Anomaly | undefined {
  if (actualMs <= slowMs) return undefined;
  const message = `${titleOf(run)} took ${formatDuration(actualMs)}, over ${formatDuration(slowMs)}. If that is expected, give it a budget in "sla".`;
  return { type: 'slow', message, name: run.name, event: run.event, actualMs, slowMs };
}
