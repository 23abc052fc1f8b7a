import type { UnwatchedPackage } from '../../model/coverage.ts';
import type { NamedTotals, Rollup } from '../../model/rollup.ts';
import { nameKey } from '../../model/rollup.ts';
import type { Store } from '../../store/store.ts';
import { findUnwatchedDatabases, RENEWAL_MS, readPrograms } from '../programs.ts';
import type { Scope } from '../totals.ts';
import { hasSqlDriver } from '../watchers.ts';

/** Makes the function that gives a run's mean number of queries; null where queries are not watched. */
export async function queriesPerRun(
  store: Store,
  scope: Scope,
  rollups: readonly Rollup[],
): Promise<(run: NamedTotals) => number | null> {
  const queries = new Map<string, number>();
  for (const { series, totals } of rollups) {
    if (series.kind === 'query' && series.cause)
      queries.set(nameKey(series.cause), (queries.get(nameKey(series.cause)) ?? 0) + totals.count);
  }
  const { hasDriver, unwatched } = await readQueryCoverage(store, scope, rollups);
  return (run) => {
    const count = queries.get(nameKey(run));
    return count === undefined && (!hasDriver || unwatched.length > 0) ? null : (count ?? 0) / run.totals.count;
  };
}

export interface QueryCoverage {
  /** The app has loaded a SQL driver that is watched. */
  hasDriver: boolean;
  /** The database packages that it has loaded and that are not. */
  unwatched: readonly UnwatchedPackage[];
}

export async function readQueryCoverage(
  store: Store,
  scope: Scope,
  rollups: readonly Rollup[],
): Promise<QueryCoverage> {
  const programs = await readPrograms(store, scope.nowMs - scope.periodMs - RENEWAL_MS, scope.service);
  return {
    hasDriver: rollups.some(({ series }) => series.kind === 'query') || (await hasSqlDriver(store, scope.service)),
    unwatched: findUnwatchedDatabases(programs, []),
  };
}
