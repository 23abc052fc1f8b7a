import { compileMute } from '../detectors/mute.ts';
import { type Anomaly, type AnomalyType, isTrendAnomaly } from '../model/anomaly.ts';
import { formatCount } from '../model/figures.ts';
import type { Rollup } from '../model/rollup.ts';
import { titleOf } from '../model/span.ts';
import type { Store } from '../store/store.ts';
import { applyBudgets, type BudgetedRuns, type BudgetSet, budgetsInForce } from './budgets.ts';
import { findTraces } from './search.ts';
import { countOver, nameKey, percentileOf, readRollups, type Scope, totalsByName } from './totals.ts';
import { round } from './trace.ts';
import { findTrends, type TrendRules } from './trends.ts';

export type FailureType = AnomalyType | 'error';

export interface GateRules extends TrendRules {
  /** From the configuration, and from flags. */
  sla: Readonly<Record<string, number>>;
  budgets?: Readonly<Record<string, number>> | undefined;
  percentile?: number | undefined;
  failOn: readonly FailureType[];
  allowEmpty: boolean;
}

/** One listener or step against its budget. */
export interface Check {
  name: string;
  event: string | undefined;
  /** `file:line` of its registration. */
  place: string | undefined;
  /** The name or pattern that the budget was given for. */
  budget: string;
  budgetMs: number;
  /** The slowest run, or the percentile. */
  actualMs: number;
  /** That run had not ended, so it took at least that long. */
  unfinished: boolean;
  runs: number;
  runsOver: number;
  /** A trace with a run over the budget; null if sampling kept none. */
  correlationId: string | null;
}

export interface Failure {
  type: FailureType;
  name: string;
  event: string | undefined;
  message: string;
  correlationId: string | null;
}

export interface Verdict {
  passed: boolean;
  /** Why nothing could be checked, if that is so. */
  empty: string | null;
  periodMs: number;
  percentile: number | null;
  budgetSource: BudgetSet['source'];
  /** Worst first. */
  breaches: Check[];
  met: Check[];
  /** Budgets that name no run. */
  unmatched: string[];
  failOn: readonly FailureType[];
  failures: Failure[];
  /** Spans that the store has lost before counting them, at any time; no verdict covers those. */
  dropped: number;
}

/** The search for one type of anomaly stops after this many traces that have it. */
const MAX_TRACES = 1000;

/** Judges what was recorded against today's budgets. It reads rollups, so sampling hides no run from it. */
export async function gate(store: Store, scope: Scope, rules: GateRules): Promise<Verdict> {
  const rollups = await readRollups(store, scope);
  const budgets = await budgetsInForce(store, scope, rules.sla, rules.budgets);
  const { runs, unmatched } = applyBudgets(rollups, budgets);
  const places = new Map(
    (await store.documents('listeners')).map(({ key: [, event, name], value }) => [
      nameKey({ name, event }),
      value?.place,
    ]),
  );
  const checks = runs
    .flatMap((one) => check(one, rules.percentile, places.get(nameKey(one))) ?? [])
    .sort((a, b) => b.actualMs / b.budgetMs - a.actualMs / a.budgetMs);
  const breaches = checks.filter(({ actualMs, budgetMs }) => actualMs > budgetMs);
  const failures = await findFailures(store, scope, rules, rollups);
  const empty = emptiness(rollups, budgets, checks, rules);
  const { bufferFull, writeFailed } = await store.counters();
  return {
    passed: breaches.length + failures.length === 0 && (empty === null || rules.allowEmpty),
    empty,
    periodMs: scope.periodMs,
    percentile: rules.percentile ?? null,
    budgetSource: budgets.source,
    breaches,
    met: checks.filter((one) => !breaches.includes(one)),
    unmatched,
    failOn: rules.failOn,
    failures,
    dropped: bufferFull + writeFailed,
  };
}

function check(
  { name, event, budget, totals }: BudgetedRuns,
  percentile: number | undefined,
  place: string | undefined,
): Check | undefined {
  const endedMs = percentile === undefined ? round(totals.maxMs) : percentileOf(totals, percentile);
  const hangs = totals.runningMs > Math.max(budget.ms, totals.maxMs);
  const unfinished = hangs && (percentile === undefined || totals.count === 0);
  if (totals.count === 0 && !unfinished) return undefined;
  return {
    name,
    event,
    place,
    budget: budget.pattern,
    budgetMs: budget.ms,
    actualMs: unfinished ? round(totals.runningMs) : endedMs,
    unfinished,
    runs: totals.count + Number(hangs),
    runsOver: countOver(totals, budget.ms) + Number(hangs),
    correlationId: totals.slowestMs > budget.ms ? (totals.slowestId ?? null) : null,
  };
}

function emptiness(
  rollups: readonly Rollup[],
  budgets: BudgetSet,
  checks: readonly Check[],
  rules: GateRules,
): string | null {
  if (rollups.length === 0) return 'Nothing was recorded in this period.';
  if (budgets.source !== 'none') return checks.length === 0 ? 'No budget matches anything that ran.' : null;
  return rules.failOn.length === 0
    ? 'There are no budgets. Set "sla" in the config file or in the app, or pass --budget NAME=DURATION.'
    : null;
}

async function findFailures(
  store: Store,
  scope: Scope,
  rules: GateRules,
  rollups: readonly Rollup[],
): Promise<Failure[]> {
  const isMuted = compileMute(rules.mute);
  const failures = new Map<string, Failure>();
  const add = (anomaly: Anomaly, correlationId: unknown): void => {
    const { type, name, event, message, path, change } = anomaly;
    const key = JSON.stringify([type, name, event, path, change]);
    if (failures.has(key) || !rules.failOn.includes(type) || isMuted(anomaly)) return;
    failures.set(key, {
      type,
      name,
      event,
      message,
      correlationId: typeof correlationId === 'string' ? correlationId : null,
    });
  };
  for (const anomaly of rules.failOn.filter((type) => type !== 'error' && !isTrendAnomaly(type))) {
    let read = 0;
    for await (const trace of findTraces(store, {
      anomaly,
      sinceMs: scope.nowMs - scope.periodMs,
      service: scope.service,
    })) {
      for (const found of trace.spans.flatMap((span) => span.anomalies)) add(found, trace.correlationId);
      // A muted anomaly must not use up the search before one that counts is found.
      if (++read >= MAX_TRACES && failures.size > 0) break;
    }
  }
  if (rules.failOn.some(isTrendAnomaly)) {
    const { regressions, errorSpikes } = await findTrends(store, scope, rules);
    for (const trend of [...regressions, ...errorSpikes]) add(trend, trend.correlationId);
  }
  return [...failures.values(), ...(rules.failOn.includes('error') ? errorsIn(rollups) : [])];
}

function errorsIn(rollups: readonly Rollup[]): Failure[] {
  const failed = (['listener', 'step', 'dispatch'] as const).flatMap((kind) => {
    return [...totalsByName(rollups, kind).values()].flatMap((run) =>
      run.totals.errors > 0 ? [{ kind, ...run }] : [],
    );
  });
  // A dispatch fails with its listener, and by itself only as an 'error' event that nobody hears does.
  const explained = new Set(failed.map(({ event }) => event));
  return failed
    .filter(({ kind, name }) => kind !== 'dispatch' || !explained.has(name))
    .map(({ name, event, totals }) => {
      const message = `${titleOf({ name, event })} failed in ${formatCount(totals.errors)} of ${formatCount(totals.count)} runs.`;
      return { type: 'error', name, event, message, correlationId: totals.failedId ?? null };
    });
}
