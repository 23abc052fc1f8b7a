import type { Anomaly } from '../model/anomaly.ts';
import { DAY_MS, HOUR_MS } from '../model/duration.ts';
import { type Rollup, totalsByName } from '../model/rollup.ts';
import { errorSpike } from './error-spike.ts';
import { compileMute, type MuteRules } from './mute.ts';
import { isComparable, type Regression, regression } from './regression.ts';

export interface TrendLimits {
  regressionRatio: number;
  mute: MuteRules;
}

/** The anomalies that show only over time. */
export interface Trends {
  /** Worst first. */
  regressions: Regression[];
  errorSpikes: Anomaly[];
  /** How many listeners had enough runs on both sides to look for a regression. */
  compared: number;
}

type Rule<Found> = (...totals: Parameters<typeof errorSpike>) => Found | undefined;
type Release = { label: string; rollups: Rollup[] };

/** `read` gives the rollups of a period that ended that long ago. With two releases, regressions are between those. */
export async function judgeTrends(
  read: (periodMs: number, agoMs: number) => Promise<Rollup[]>,
  { regressionRatio, mute }: TrendLimits,
  releases?: [Release, Release],
): Promise<Trends> {
  const isMuted = compileMute(mute);
  const judge = <Found extends Anomaly>(recent: Rollup[], earlier: Rollup[], rule: Rule<Found>): Found[] => {
    const baselines = totalsByName(earlier, 'listener');
    return [...totalsByName(recent, 'listener')]
      .flatMap(([key, now]) => rule(now, baselines.get(key)?.totals) ?? [])
      .filter((found) => !isMuted(found));
  };
  const when = releases
    ? { baseline: `in ${releases[0].label}`, current: `in ${releases[1].label}` }
    : { baseline: 'in the 7 days before', current: 'in the last 24 hours' };
  const [earlier, recent] = releases
    ? [releases[0].rollups, releases[1].rollups]
    : [await read(7 * DAY_MS, DAY_MS), await read(DAY_MS, 0)];
  const regressions = judge(recent, earlier, (now, before) => regression(now, before, regressionRatio, when));
  const errorSpikes = judge(await read(HOUR_MS, 0), await read(DAY_MS, HOUR_MS), errorSpike);
  const baselines = totalsByName(earlier, 'listener');
  const compared = [...totalsByName(recent, 'listener')].filter(([key, { totals }]) =>
    isComparable(totals, baselines.get(key)?.totals),
  ).length;
  return { regressions: regressions.sort((a, b) => b.ratio - a.ratio), errorSpikes, compared };
}
