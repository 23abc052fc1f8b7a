import { explainUnwatched } from '../../model/coverage.ts';
import { plural } from '../../model/figures.ts';
import { ANY, type Lock } from '../../model/lock.ts';
import { WHOLE } from '../../model/restore.ts';
import { hasLossesSince } from '../../store/losses.ts';
import type { Store } from '../../store/store.ts';
import { IN_CONFIG, LOSSES } from '../gate-gaps.ts';
import { findUnwatchedDatabases, listMissedByRuns, readPrograms } from '../programs.ts';
import { hasSqlDriver } from '../watchers.ts';
import { describePath } from './contract.ts';
import { isAny } from './lock.ts';
import type { TrafficChoice } from './read.ts';
import { payloadOf, sorted, type Traffic } from './traffic.ts';

interface ContractInput extends TrafficChoice {
  traffic: Traffic;
  lock: Lock | undefined;
  allowUnwatched: readonly string[];
}

/** What the contract could not see of a run, each with its cause and its way out. */
export async function findContractGaps(store: Store, input: ContractInput): Promise<string[]> {
  const { traffic, lock, service, sinceMs = 0, allowUnwatched } = input;
  if (traffic.traces === 0) return [];
  const gaps = findUnreadable(traffic, lock);
  if (await hasLossesSince(store, sinceMs)) gaps.push(LOSSES);
  else if (traffic.missing > 0)
    gaps.push(
      `The traces lack ${plural(traffic.missing, 'span')}, since a trace keeps 10,000 and a contract 5,000 events.`,
    );
  const programs = await readPrograms(store, sinceMs, service);
  gaps.push(...listMissedByRuns(programs));
  const databases = findUnwatchedDatabases(programs, allowUnwatched);
  if (databases.length > 0) gaps.push(explainUnwatched(databases, IN_CONFIG));
  else if (lock && haveQueriesVanished(traffic, lock) && !(await hasSqlDriver(store, service)))
    gaps.push(
      'The contract counts queries, and the app has loaded no SQL driver that is watched. Hand a bundled one to its watcher, or write the contract anew.',
    );
  return gaps;
}

function findUnreadable({ events }: Traffic, lock: Lock | undefined): string[] {
  return sorted(events).flatMap(([key, event]) => [
    ...(event.unwatched > 0 ? [`${key}: its listeners are not watched on its bus. Wrap it with an adapter.`] : []),
    ...(payloadOf(event) ?? []).flatMap(({ path, unreadable }) =>
      unreadable === undefined || isAny(lock, key, path)
        ? []
        : `${key}: ${describePath(path)} is ${unreadable}, which the lens cannot look into. ` +
          `Emit plain data, such as document.toObject(), or set "${path || WHOLE}" to "${ANY}" in the contract.`,
    ),
  ]);
}

/** Whether a listener or entry that the contract has queries for has run, and no query was seen at all. */
function haveQueriesVanished({ events, entries }: Traffic, lock: Lock): boolean {
  const runs = [
    ...[...events].flatMap(([key, { listeners }]) =>
      [...listeners].map(([name, run]) => ({ run, locked: lock.events[key]?.listeners?.[name] })),
    ),
    ...[...entries].map(([key, run]) => ({ run, locked: lock.entries[key] })),
  ];
  return runs.some(({ locked }) => locked?.effects?.query) && !runs.some(({ run }) => run.effects.has('query'));
}
