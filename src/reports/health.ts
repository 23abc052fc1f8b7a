import { formatDuration } from '../model/duration.ts';
import { formatCount, formatShare } from '../model/figures.ts';
import type { NamedTotals, Rollup } from '../model/rollup.ts';
import { QUERY_WATCHERS } from '../model/watcher-names.ts';
import type { Store } from '../store/store.ts';
import { applyBudgets, budgetsInForce } from './budgets.ts';
import { type FlowNode, flowOf, successorsOf } from './flow.ts';
import { countOver, nameKey, percentileOf, readRollups, type Scope, totalsByName, withHungRuns } from './totals.ts';
import { findTrends, type TrendRules, type Trends } from './trends.ts';
import { readWatchers, type WatcherStatus } from './watchers.ts';

export interface HealthRules extends TrendRules {
  sla: Readonly<Record<string, number>>;
  slowMs: number;
}

export interface ListenerHealth {
  name: string;
  event: string | undefined;
  score: number;
  /** Why it is not 100. */
  reasons: string[];
  count: number;
  errorRate: number;
  p95Ms: number;
  /** Null where queries are not watched. */
  queriesPerRun: number | null;
}

export interface Compliance {
  name: string;
  event: string | undefined;
  budgetMs: number;
  count: number;
  breaches: number;
  /** The share of runs within the budget. */
  compliance: number;
}

/** All that one event sets off, however indirectly, with the errors and slow runs of those listeners. */
export interface BlastRadius {
  event: string;
  events: string[];
  listeners: string[];
  errors: number;
  slowRuns: number;
}

export interface Health extends Trends {
  periodMs: number;
  /** Each list has its worst first. */
  listeners: ListenerHealth[];
  sla: Compliance[];
  blastRadius: BlastRadius[];
}

const FREE_QUERIES = 5;

export async function health(store: Store, scope: Scope, rules: HealthRules): Promise<Health> {
  const rollups = await readRollups(store, scope);
  const budgets = await budgetsInForce(store, scope, rules.sla);
  const { runs } = applyBudgets(rollups, budgets);
  // Where services give one listener different budgets, the strictest counts.
  const limits = new Map(
    runs.toSorted((a, b) => b.budget.ms - a.budget.ms).map((run) => [nameKey(run), run.budget.ms]),
  );
  const limitOf = (run: NamedTotals): number => limits.get(nameKey(run)) ?? rules.slowMs;
  const listeners = [...totalsByName(rollups, 'listener').values()]
    .map((run) => ({ ...run, ...withHungRuns(run.totals, limitOf(run)) }))
    .filter(({ totals }) => totals.count > 0);
  const slowRuns = new Map(listeners.map((run) => [nameKey(run), countOver(run.totals, limitOf(run))]));
  const queries = new Map<string, number>();
  for (const { series, totals } of rollups) {
    if (series.kind === 'query' && series.cause)
      queries.set(nameKey(series.cause), (queries.get(nameKey(series.cause)) ?? 0) + totals.count);
  }
  const isHooked = ({ name, state, service }: WatcherStatus): boolean =>
    state === 'watching' && QUERY_WATCHERS.some((one) => one === name) && (scope.service ?? service) === service;
  const seesQueries = queries.size > 0 || (await readWatchers(store)).some(isHooked);
  const sla = runs.map(({ name, event, budget, totals }) => {
    const all = withHungRuns(totals, budget.ms).totals;
    const [count, breaches] = [all.count, countOver(all, budget.ms)];
    return { name, event, budgetMs: budget.ms, count, breaches, compliance: count > 0 ? 1 - breaches / count : 1 };
  });
  return {
    periodMs: scope.periodMs,
    listeners: listeners
      .map((run) =>
        scoreOf(run, limitOf(run), seesQueries ? (queries.get(nameKey(run)) ?? 0) / run.totals.count : null),
      )
      .sort((a, b) => a.score - b.score || b.count - a.count),
    sla: sla.filter(({ count }) => count > 0).sort((a, b) => a.compliance - b.compliance),
    ...(await findTrends(store, scope, rules)),
    blastRadius: blastRadiusOf(rollups, slowRuns),
  };
}

/** The formula is in docs/reports.md. `limitMs` is the listener's budget, or else `slowMs`. */
export function scoreOf(
  { name, event, totals, hung = 0 }: NamedTotals & { hung?: number },
  limitMs: number,
  queriesPerRun: number | null,
): ListenerHealth {
  const { count, errors } = totals;
  const [errorRate, p95Ms] = [errors / count, percentileOf(totals, 95)];
  const doublings = (value: number, limit: number): number => Math.max(0, Math.log2(value / limit) || 0);
  const penalties: [points: number, reason: string][] = [
    [100 * Math.sqrt(errorRate), `${formatCount(errors)} of ${formatCount(count)} failed (${formatShare(errorRate)})`],
    [100 * Math.sqrt(hung / count), `${formatCount(hung)} of ${formatCount(count)} never finished`],
    [Math.min(50, 15 * doublings(p95Ms, limitMs)), `p95 ${formatDuration(p95Ms)} is over ${formatDuration(limitMs)}`],
    [Math.min(30, 10 * doublings(queriesPerRun ?? 0, FREE_QUERIES)), `${queriesPerRun?.toFixed(1)} queries per run`],
  ];
  const score = Math.max(
    0,
    penalties.reduce((left, [points]) => left - Math.ceil(points), 100),
  );
  const reasons = penalties
    .filter(([points]) => points > 0)
    .map(([points, reason]) => `${reason}: -${Math.ceil(points)}`);
  return { name, event, score, reasons, count, errorRate, p95Ms, queriesPerRun };
}

function blastRadiusOf(rollups: readonly Rollup[], slowRuns: Map<string, number>): BlastRadius[] {
  const graph = flowOf(rollups);
  const successors = successorsOf(graph);
  const radii = graph.nodes
    .filter(({ kind }) => kind === 'dispatch')
    .map((start) => {
      const reached = new Set<FlowNode>([start]);
      for (const { id } of reached) for (const { node } of successors.get(id) ?? []) reached.add(node);
      const listeners = [...reached].filter(({ kind }) => kind === 'listener');
      return {
        event: start.name,
        events: [...reached].flatMap((node) => (node.kind === 'dispatch' && node !== start ? node.name : [])),
        listeners: listeners.map(({ name }) => name),
        errors: listeners.reduce((sum, { errors }) => sum + errors, 0),
        slowRuns: listeners.reduce((sum, node) => sum + (slowRuns.get(nameKey(node)) ?? 0), 0),
      };
    });
  return radii.filter(({ listeners }) => listeners.length > 0).sort((a, b) => b.listeners.length - a.listeners.length);
}
