import { type Budget, Budgets } from '../detectors/sla.ts';
import { addTotals, emptyTotals, type NamedTotals, nameKey, type Rollup } from '../model/rollup.ts';
import type { Store } from '../store/store.ts';
import { RENEWAL_MS, readPrograms } from './programs.ts';
import type { Scope } from './totals.ts';

type Sla = Readonly<Record<string, number>>;

/** The budgets in force today. */
export interface BudgetSet {
  source: 'flags' | 'config' | 'recorded' | 'none';
  patterns: string[];
  /** Recorded budgets hold for the service that recorded them; the others hold for all. */
  of(service: string): Budgets;
}

export interface BudgetedRuns extends NamedTotals {
  kind: string;
  budget: Budget;
}

/** The first of these that has any: the flags, the configuration, and what apps recorded within the period. */
export async function budgetsInForce(store: Store, scope: Scope, config: Sla, flags: Sla = {}): Promise<BudgetSet> {
  for (const [source, sla] of [
    ['flags', flags],
    ['config', config],
  ] as const) {
    const [patterns, budgets] = [Object.keys(sla), new Budgets(sla)];
    if (patterns.length > 0) return { source, patterns, of: () => budgets };
  }
  const byService = new Map<string, [pattern: string, ms: number][]>();
  for (const { service, sla } of await readPrograms(store, scope.nowMs - scope.periodMs - RENEWAL_MS, scope.service))
    byService.set(service, [...(byService.get(service) ?? []), ...Object.entries(sla ?? {})]);
  const patterns = [...new Set([...byService.values()].flat().map(([pattern]) => pattern))];
  const budgets = new Map([...byService].map(([service, sla]) => [service, new Budgets(Object.fromEntries(sla))]));
  const none = new Budgets({});
  return { source: patterns.length > 0 ? 'recorded' : 'none', patterns, of: (service) => budgets.get(service) ?? none };
}

/** The runs that have a budget, by name and budget; and the budgets that name no run at all. */
export function applyBudgets(
  rollups: readonly Rollup[],
  budgets: BudgetSet,
): { runs: BudgetedRuns[]; unmatched: string[] } {
  const unmatched = new Set(budgets.patterns);
  const runs = new Map<string, BudgetedRuns>();
  for (const { series, totals } of rollups) {
    const { kind, name, event, source } = series;
    const matching = kind !== 'dispatch' ? budgets.of(source.service).matching(series) : [];
    for (const { pattern } of matching) unmatched.delete(pattern);
    const [budget] = matching;
    if (!budget) continue;
    const key = JSON.stringify([kind, name, event, budget]);
    const group = runs.get(key) ?? { kind, name, event, budget, totals: emptyTotals() };
    addTotals(group.totals, totals);
    runs.set(key, group);
  }
  return { runs: [...runs.values()], unmatched: [...unmatched] };
}

export type LimitOf = (run: Parameters<typeof nameKey>[0]) => number;

/** A run's budget, or else `slowMs`. Where services give one listener different budgets, the strictest counts. */
export function limitsOf(runs: readonly BudgetedRuns[], slowMs: number): LimitOf {
  const limits = new Map(
    runs.toSorted((a, b) => b.budget.ms - a.budget.ms).map((run) => [nameKey(run), run.budget.ms]),
  );
  return (run) => limits.get(nameKey(run)) ?? slowMs;
}
