import { nextCronTime } from './cron.ts';

/** What an app has said of a schedule. It rides on the label of each run. */
export type ScheduleRules = {
  cron?: string;
  timezone?: string;
  graceMs: number;
  maxMs?: number;
};

export interface CheckIn {
  startedMs: number;
  /** Null while it runs. */
  durationMs: number | null;
  heartbeatMs?: number | undefined;
  status: 'running' | 'ok' | 'failed' | 'cancelled';
  traceId: string;
  spanId: string;
}

export interface Schedule extends ScheduleRules {
  /** The latest few, newest first. */
  runs: CheckIn[];
}

/** A scheduler may start a run a moment before its time. */
const EARLY_MS = 500;

/** When the run after the latest is due; undefined if it never is. */
export function nextDue({ cron, timezone, graceMs, runs }: Schedule): number | undefined {
  if (cron === undefined || !runs[0]) return undefined;
  // Schedulers read `0 3 1-7 * 1` in two ways. The rarer days count, until a run shows that the others do too.
  const isDueAt = ({ startedMs }: CheckIn, days: 'either' | 'both'): boolean =>
    (nextCronTime(cron, timezone, startedMs - graceMs - 1000, days) ?? Number.POSITIVE_INFINITY) <=
    startedMs + EARLY_MS;
  const next = (days: 'either' | 'both'): number | undefined =>
    nextCronTime(cron, timezone, (runs[0] as CheckIn).startedMs + EARLY_MS, days);
  const [rarer, sooner] = [next('both'), next('either')];
  return rarer !== sooner && runs.some((run) => isDueAt(run, 'either') && !isDueAt(run, 'both')) ? sooner : rarer;
}
