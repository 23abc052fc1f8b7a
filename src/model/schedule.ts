import { Cron } from 'croner';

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

/** Undefined if it never comes again. Throws for an expression or a zone that cannot be read. */
export function nextDue(
  { cron, timezone }: Pick<ScheduleRules, 'cron' | 'timezone'>,
  afterMs: number,
): number | undefined {
  return cron === undefined
    ? undefined
    : new Cron(cron, { timezone, sloppyRanges: true }).nextRun(new Date(afterMs))?.getTime();
}
