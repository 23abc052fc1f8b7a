import { compileMute } from '../detectors/mute.ts';
import type { Trends } from '../detectors/trends.ts';
import { type Anomaly, type AnomalyType, isTrendAnomaly } from '../model/anomaly.ts';
import { formatCount } from '../model/figures.ts';
import type { Rollup } from '../model/rollup.ts';
import { nameKey, totalsByName } from '../model/rollup.ts';
import { titleOf } from '../model/span.ts';
import { lostSpans, type Store } from '../store/store.ts';
import { applyBudgets, type BudgetedRuns, type BudgetSet, budgetsInForce } from './budgets.ts';
import { findGaps } from './gate-gaps.ts';
import { isLibrarysOwn, readLatestRun } from './run.ts';
import { readSchemas } from './schemas.ts';
import { findTraces } from './search.ts';
import { countOver, percentileOf, readRollups, type Scope, withHungRuns } from './totals.ts';
import { findTrends, type TrendRules } from './trends.ts';

export type FailureType = AnomalyType | 'error';

export interface GateRules extends TrendRules {
  /** From the configuration, and from flags. */
  sla: Readonly<Record<string, number>>;
  budgets?: Readonly<Record<string, number>> | undefined;
  percentile?: number | undefined;
  failOn: readonly FailureType[];
  allowEmpty: boolean;
  allowIncomplete?: boolean;
  allowUnwatched?: readonly string[];
}

/** One listener, step or effect against its budget. */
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
  /** How many of the runs over the budget had not ended; each counts with the time that it had taken. */
  unfinished: number;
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
  /** What could not be seen and may hide a failure, each with its way out. */
  incomplete: string[];
  /** The latest `event-lens run` answered HTTP requests that are in no trace, so only their events were judged. */
  untracedRequests: boolean;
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
  /** The types for which there was too little to judge by, or that `incomplete` leaves in doubt. */
  unchecked: FailureType[];
  /** Spans that the store has lost before counting them, at any time; no verdict covers those. */
  dropped: number;
}

/** The search for one type of anomaly stops after this many traces that have it. */
const MAX_TRACES = 1000;
const ONLY_LIBRARIES = "Only libraries' own events were recorded in this period, and none of the app's.";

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
  const trends = rules.failOn.some(isTrendAnomaly) ? await findTrends(store, scope, rules) : undefined;
  const failures = await findFailures(store, scope, rules, rollups, trends);
  const { failOn, allowUnwatched = [] } = rules;
  const gaps = rollups.length > 0 ? await findGaps(store, scope, { rollups, budgets, failOn, allowUnwatched }) : [];
  const tooLittle = rules.failOn.filter(
    (type) => rollups.length === 0 || (type === 'regression' && trends?.compared === 0),
  );
  const empty =
    emptiness(rollups, budgets, checks, rules.failOn.length, tooLittle.length) ??
    (checks.length + failures.length === 0 && (await hasOnlyLibraryEvents(store, scope)) ? ONLY_LIBRARIES : null);
  const unchecked = failOn.filter(
    (type) => tooLittle.includes(type) || empty === ONLY_LIBRARIES || gaps.some(({ types }) => types.includes(type)),
  );
  const isWhole = gaps.length === 0 || rules.allowIncomplete === true;
  return {
    passed: breaches.length + failures.length === 0 && (empty === null || rules.allowEmpty) && isWhole,
    empty,
    incomplete: gaps.map(({ message }) => message),
    untracedRequests: (await readLatestRun(store))?.hasUntracedRequests ?? false,
    periodMs: scope.periodMs,
    percentile: rules.percentile ?? null,
    budgetSource: budgets.source,
    breaches,
    met: checks.filter((one) => !breaches.includes(one)),
    unmatched,
    failOn: rules.failOn,
    failures,
    unchecked,
    dropped: lostSpans(await store.counters()),
  };
}

function check(
  { name, event, budget, totals: ended }: BudgetedRuns,
  percentile: number | undefined,
  place: string | undefined,
): Check | undefined {
  const { totals, hung } = withHungRuns(ended, budget.ms);
  if (totals.count === 0) return undefined;
  return {
    name,
    event,
    place,
    budget: budget.pattern,
    budgetMs: budget.ms,
    actualMs: percentileOf(totals, percentile ?? 100),
    unfinished: hung,
    runs: totals.count,
    runsOver: countOver(totals, budget.ms),
    correlationId: totals.slowestMs > budget.ms ? (totals.slowestId ?? null) : null,
  };
}

function emptiness(
  rollups: readonly Rollup[],
  budgets: BudgetSet,
  checks: readonly Check[],
  types: number,
  unchecked: number,
): string | null {
  if (rollups.length === 0) return 'Nothing was recorded in this period.';
  if (budgets.source !== 'none') return checks.length === 0 ? 'No budget matches anything that ran.' : null;
  if (types > 0 && unchecked === types) return 'There are no budgets, and too few runs to look for a regression.';
  return types === 0
    ? 'There are no budgets. Set "sla" in the config file or in the app, or pass --budget NAME=DURATION.'
    : null;
}

/** As when `event-lens run` has started a test runner, and no test has used a bus. */
async function hasOnlyLibraryEvents(store: Store, { nowMs, periodMs, service }: Scope): Promise<boolean> {
  let read = 0;
  for await (const trace of findTraces(store, { sinceMs: nowMs - periodMs, service }))
    if (!isLibrarysOwn(trace) || ++read >= MAX_TRACES) return false;
  return read > 0 && (await store.counters()).sampledOut <= 0;
}

async function findFailures(
  store: Store,
  scope: Scope,
  rules: GateRules,
  rollups: readonly Rollup[],
  trends: Trends | undefined,
): Promise<Failure[]> {
  const isMuted = compileMute(rules.mute);
  const failures = new Map<string, Failure>();
  const schemas = rules.failOn.includes('schema-drift') ? await readSchemas(store, scope) : [];
  const isAccepted = ({ type, name, path, change }: Anomaly): boolean => {
    const histories =
      type === 'schema-drift' ? schemas.flatMap(({ event, history }) => (event === name ? history : [])) : [];
    const alike = histories.filter((one) => one.path === path && one.change === change);
    return alike.length > 0 && alike.every(({ accepted }) => accepted);
  };
  const add = (anomaly: Anomaly, correlationId: unknown): void => {
    const { type, name, event, message, path, change } = anomaly;
    const key = JSON.stringify([type, name, event, path, change]);
    if (failures.has(key) || !rules.failOn.includes(type) || isMuted(anomaly) || isAccepted(anomaly)) return;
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
  for (const trend of [...(trends?.regressions ?? []), ...(trends?.errorSpikes ?? [])]) add(trend, trend.correlationId);
  if (!rules.failOn.includes('error')) return [...failures.values()];
  return [...failures.values(), ...errorsIn(rollups), ...(await findUncaught(store, scope))];
}

/** An error that no span has thrown, such as one in a timer, is in no rollup. */
async function findUncaught(store: Store, { nowMs, periodMs, service }: Scope): Promise<Failure[]> {
  return (await store.documents('errors')).flatMap(({ key: [owner], value }) => {
    const latest = value?.occurrences.find(({ where, atMs }) => where === 'uncaught' && atMs >= nowMs - periodMs);
    if (!value || !latest || value.status === 'ignored' || (service ?? owner) !== owner) return [];
    const { name } = value.error;
    const message = `${name} was not caught: ${latest.message}`;
    return { type: 'error', name, event: undefined, message, correlationId: latest.traceId ?? null };
  });
}

function errorsIn(rollups: readonly Rollup[]): Failure[] {
  const failed = (['listener', 'step', 'request', 'job', 'schedule', 'dispatch'] as const).flatMap((kind) => {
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
