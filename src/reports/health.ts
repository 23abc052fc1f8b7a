import type { Trends } from '../detectors/trends.ts';
import { formatDuration } from '../model/duration.ts';
import { formatCount, formatShare } from '../model/figures.ts';
import type { NamedTotals } from '../model/rollup.ts';
import { nameKey, totalsByName } from '../model/rollup.ts';
import type { Store } from '../store/store.ts';
import { applyBudgets, budgetsInForce, limitsOf } from './budgets.ts';
import { type Flow, type FlowNode, flowOf, successorsOf } from './flow.ts';
import { queriesPerRun } from './queries/per-run.ts';
import { type ScheduleHealth, schedules } from './schedules.ts';
import { countOver, percentileOf, readRollups, type Scope, withHungRuns } from './totals.ts';
import { findTrends, type TrendRules } from './trends.ts';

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

interface Compliance {
  name: string;
  event: string | undefined;
  budgetMs: number;
  count: number;
  breaches: number;
  /** The share of runs within the budget. */
  compliance: number;
}

/** All that one event sets off, however indirectly, with the errors and slow runs of those listeners. */
interface BlastRadius {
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
  schedules: ScheduleHealth[];
}

const FREE_QUERIES = 5;

export async function health(store: Store, scope: Scope, rules: HealthRules): Promise<Health> {
  const rollups = await readRollups(store, scope);
  const budgets = await budgetsInForce(store, scope, rules.sla);
  const { runs } = applyBudgets(rollups, budgets);
  const limitOf = limitsOf(runs, rules.slowMs);
  const listeners = [...totalsByName(rollups, 'listener').values()]
    .map((run) => ({ ...run, ...withHungRuns(run.totals, limitOf(run)) }))
    .filter(({ totals }) => totals.count > 0);
  const slowRuns = new Map(listeners.map((run) => [nameKey(run), countOver(run.totals, limitOf(run))]));
  const queriesOf = await queriesPerRun(store, scope, rollups);
  const sla = runs.map(({ name, event, budget, totals }) => {
    const all = withHungRuns(totals, budget.ms).totals;
    const [count, breaches] = [all.count, countOver(all, budget.ms)];
    return { name, event, budgetMs: budget.ms, count, breaches, compliance: count > 0 ? 1 - breaches / count : 1 };
  });
  return {
    periodMs: scope.periodMs,
    listeners: listeners
      .map((run) => scoreOf(run, limitOf(run), queriesOf(run)))
      .sort((a, b) => a.score - b.score || b.count - a.count),
    sla: sla.filter(({ count }) => count > 0).sort((a, b) => a.compliance - b.compliance),
    ...(await findTrends(store, scope, rules, rollups)),
    blastRadius: blastRadiusOf(flowOf(rollups, limitOf), slowRuns),
    schedules: await schedules(store, scope),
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

function blastRadiusOf(graph: Flow, slowRuns: Map<string, number>): BlastRadius[] {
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
