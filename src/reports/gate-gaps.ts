import { type Budget, Budgets } from '../detectors/sla.ts';
import { explainUnwatched, isOptionalAnomaly, OPTIONAL_ANOMALIES, QUERY_ANOMALIES } from '../model/coverage.ts';
import { formatDuration } from '../model/duration.ts';
import { compilePattern } from '../model/pattern.ts';
import { OTHER_NAMES, type Rollup, type Series } from '../model/rollup.ts';
import { isRun } from '../model/span.ts';
import { hasLossesSince } from '../store/losses.ts';
import type { Store } from '../store/store.ts';
import type { BudgetSet } from './budgets.ts';
import { findUnwatchedDatabases, listMissedByRuns, RENEWAL_MS, readPrograms } from './programs.ts';
import { readLatestRun } from './run.ts';
import type { Scope } from './totals.ts';

/** Something that a gate could not see, and in which a failure may be hidden. */
export interface Gap {
  /** The cause and the way out. */
  message: string;
  /** The types of `--fail-on` that it leaves unchecked. */
  types: readonly string[];
}

interface GateInput {
  rollups: readonly Rollup[];
  budgets: BudgetSet;
  failOn: readonly string[];
  allowUnwatched: readonly string[];
}

export const LOSSES =
  'Spans were lost, and a failure may have been among them; "event-lens status" says how many and why.';
export const IN_CONFIG = 'in event-lens.config.json';

export async function findGaps(store: Store, scope: Scope, input: GateInput): Promise<Gap[]> {
  const { rollups, budgets, failOn, allowUnwatched } = input;
  const sinceMs = scope.nowMs - scope.periodMs;
  const programs = await readPrograms(store, sinceMs - RENEWAL_MS, scope.service);
  const gaps: Gap[] = findHiddenBudgets(rollups, budgets).map((message) => ({ message, types: [] }));

  if (await hasLossesSince(store, sinceMs))
    gaps.push({ message: `${LOSSES} If that was in an earlier build, shorten --period.`, types: failOn });

  for (const message of listMissedByRuns(programs)) gaps.push({ message, types: failOn });
  if ((await readLatestRun(store))?.isEmpty)
    gaps.push({
      message: 'The latest "event-lens run" recorded nothing, so there is only older work to judge.',
      types: failOn,
    });

  const unwatchedBus = rollups.find(({ totals }) => totals.unwatched > 0)?.series.name;
  if (unwatchedBus !== undefined)
    gaps.push({
      message: `The listeners of ${unwatchedBus} are not watched on its bus. Wrap it with an adapter.`,
      types: failOn,
    });

  const queryTypes = failOn.filter((type) => QUERY_ANOMALIES.includes(type));
  const databases = findUnwatchedDatabases(programs, allowUnwatched);
  const hasStatementBudget = budgets.patterns.some((pattern) => Budgets.effectKindOf(pattern) === 'query');
  if (databases.length > 0 && (queryTypes.length > 0 || hasStatementBudget))
    gaps.push({ message: explainUnwatched(databases, IN_CONFIG), types: queryTypes });

  for (const type of failOn.filter(isOptionalAnomaly)) {
    // Today's budgets are checked on the rollups, whatever the app knew of them.
    if (programs.length === 0 || (type === 'sla-breach' && budgets.source !== 'none')) continue;
    if (programs.every(({ detects }) => detects?.includes(type) === false))
      gaps.push({ message: `The app did not look for ${type}, since ${OPTIONAL_ANOMALIES[type]}.`, types: [type] });
  }
  return gaps;
}

/** The budgets that the app did not have while it recorded, and that a run among folded names may be over. */
function findHiddenBudgets(rollups: readonly Rollup[], budgets: BudgetSet): string[] {
  const hidden = new Map<string, { budget: Budget; slowestMs: number }>();
  for (const { series, totals } of rollups) {
    if (!series.budgetsKeptApart && series.name !== OTHER_NAMES && series.event !== OTHER_NAMES) continue;
    const own = budgets.of(series.source.service);
    const slowestMs = Math.max(totals.maxMs, totals.runningMs);
    for (const budget of own.all) {
      const isJudged = own.of(series)?.pattern === series.name || own.of(series) === budget;
      if (slowestMs <= budget.ms || isJudged || !mayHold(series, budget.pattern)) continue;
      hidden.set(budget.pattern, {
        budget,
        slowestMs: Math.max(slowestMs, hidden.get(budget.pattern)?.slowestMs ?? 0),
      });
    }
  }
  return [...hidden.values()].map(
    ({ budget, slowestMs }) =>
      `The app had too many names to count each apart, and a run among them took ${formatDuration(slowestMs)}, over the budget for ${budget.pattern}. ` +
      `Put that budget in "sla" ${IN_CONFIG} before recording, and its runs are counted exactly.`,
  );
}

/** Whether a run that the pattern names may have been folded into this series. */
function mayHold({ kind, name, event, budgetsKeptApart }: Series, pattern: string): boolean {
  if (budgetsKeptApart?.includes(pattern) || !(isRun(kind) || Budgets.effectKindOf(pattern) === kind)) return false;
  // Only words with a digit become `*`.
  const mayHaveBeen = (folded: string | undefined): boolean =>
    folded === OTHER_NAMES ||
    (folded?.includes('*') === true &&
      (compilePattern(folded)(pattern) || (pattern.includes('*') && /\d/.test(pattern))));
  return mayHaveBeen(name) || mayHaveBeen(event);
}
