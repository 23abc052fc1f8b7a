import type { NamedTotals, Rollup } from '../../model/rollup.ts';
import { nameKey } from '../../model/rollup.ts';
import { QUERY_WATCHERS } from '../../model/watcher-names.ts';
import type { Store } from '../../store/store.ts';
import type { Scope } from '../totals.ts';
import { readWatchers, type WatcherStatus } from '../watchers.ts';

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
  const isWatched = await seesQueries(store, scope, rollups);
  return (run) => (isWatched ? (queries.get(nameKey(run)) ?? 0) / run.totals.count : null);
}

export async function seesQueries(store: Store, scope: Scope, rollups: readonly Rollup[]): Promise<boolean> {
  const isHooked = ({ name, state, service }: WatcherStatus): boolean =>
    state === 'watching' && QUERY_WATCHERS.some((one) => one === name) && (scope.service ?? service) === service;
  return rollups.some(({ series }) => series.kind === 'query') || (await readWatchers(store)).some(isHooked);
}
