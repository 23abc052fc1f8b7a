import { LensError, quote } from '../model/lens-error.ts';
import type { Rollup } from '../model/rollup.ts';
import type { Store } from '../store/store.ts';
import { readRollups, type Scope } from './totals.ts';

export interface ReleaseChoice {
  baseline?: string | undefined;
  /** By default, the one that ran last. */
  candidate?: string | undefined;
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
  const all = await readRollups(store, { ...scope, periodMs: scope.nowMs });
  const releaseOf = ({ series }: Rollup): string => series.source.release;
  const names = [...new Set(all.toSorted((a, b) => b.totals.lastMs - a.totals.lastMs).map(releaseOf))].filter(Boolean);
  const known =
    names.length > 0
      ? `The releases recorded are ${names.slice(0, 10).join(', ')}.`
      : 'Set "release" in the app to record one.';
  const sideOf = (name: string | undefined): Side => {
    if (name === undefined)
      throw new LensError(`No release has run since ${quote(baseline)}; name one with --release. ${known}`);
    if (!names.includes(name)) throw new LensError(`Nothing was recorded for the release ${quote(name)}. ${known}`);
    return { label: name, rollups: all.filter((rollup) => releaseOf(rollup) === name) };
  };
  if (candidate === baseline)
    throw new LensError(`The release ${quote(baseline)} cannot be its own baseline. ${known}`);
  return [sideOf(baseline), sideOf(candidate ?? (names[0] === baseline ? undefined : names[0]))];
}
