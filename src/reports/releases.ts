import { LensError, quote } from '../model/lens-error.ts';
import type { Rollup } from '../model/rollup.ts';
import type { Store } from '../store/store.ts';
import { readRollups, type Scope } from './totals.ts';

export interface ReleaseChoice {
  baseline?: string | undefined;
  /** By default, the one that ran last. */
  candidate?: string | undefined;
}

/** The releases that were chosen cannot be compared. */
export class ReleaseError extends LensError {
  readonly choice: 'baseline' | 'release';

  constructor(choice: ReleaseError['choice'], message: string) {
    super(message);
    this.choice = choice;
  }
}

export interface Side {
  label: string;
  rollups: Rollup[];
}

/** All that is stored of two releases. Throws, with the names that there are, if either has nothing. */
export async function readReleases(
  store: Store,
  scope: Scope,
  { baseline, candidate }: ReleaseChoice,
): Promise<[before: Side, after: Side]> {
  const names = await listReleases(store, scope);
  const known =
    names.length > 0
      ? `The releases recorded are ${names.slice(0, 10).join(', ')}.`
      : 'Set "release" in the app to record one.';
  const sideOf = async (name: string | undefined): Promise<Side> => {
    if (name === undefined)
      throw new ReleaseError(
        'release',
        `No release has run since ${quote(baseline)}; name the release to compare with it. ${known}`,
      );
    if (!names.includes(name))
      throw new ReleaseError(
        name === baseline ? 'baseline' : 'release',
        `Nothing was recorded for the release ${quote(name)}. ${known}`,
      );
    return {
      label: name,
      rollups: await readRollups(store, { ...scope, periodMs: scope.nowMs }, 0, { release: name }),
    };
  };
  if (candidate === baseline)
    throw new ReleaseError('release', `The release ${quote(baseline)} cannot be its own baseline. ${known}`);
  return [await sideOf(baseline), await sideOf(candidate ?? (names[0] === baseline ? undefined : names[0]))];
}

/** The releases that have been recorded, the one that ran last first. */
export async function listReleases(store: Store, { service, capture }: Scope): Promise<string[]> {
  const latest = new Map<string, number>();
  await store.visitSeries((series, lastMs) => {
    const { release, service: own } = series.source;
    if (
      release &&
      series.kind !== 'metric' &&
      (service ?? own) === own &&
      (capture ?? series.capture) === series.capture
    )
      latest.set(release, Math.max(lastMs, latest.get(release) ?? 0));
  });
  return [...latest].sort(([, a], [, b]) => b - a).map(([release]) => release);
}
