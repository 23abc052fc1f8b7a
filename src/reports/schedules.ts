import { judgeSchedule, type ScheduleState } from '../detectors/missed-schedule.ts';
import type { DocumentChange } from '../model/documents.ts';
import type { CheckIn } from '../model/schedule.ts';
import { emptyWrite, type Store } from '../store/store.ts';
import type { Scope } from './totals.ts';

export interface ScheduleHealth {
  name: string;
  service: string;
  cron: string | null;
  timezone: string | null;
  status: ScheduleState['state'];
  problem: string | null;
  lastRunAt: string;
  dueAt: string | null;
  /** The latest few, newest first. */
  runs: (Pick<CheckIn, 'status' | 'durationMs' | 'traceId'> & { startedAt: string })[];
}

/** As they stand now, whatever the period. Those with a problem come first. */
export async function schedules(
  store: Store,
  { nowMs, service: only }: Pick<Scope, 'nowMs' | 'service'>,
): Promise<ScheduleHealth[]> {
  const all = (await store.documents('schedules')).flatMap(({ key: [service, name], value }): ScheduleHealth[] => {
    const judged = value && (only ?? service) === service ? judgeSchedule(name, value, nowMs) : undefined;
    if (!value || !judged) return [];
    const { cron = null, timezone = null } = value;
    const runs = value.runs.map(({ startedMs, status, durationMs, traceId }) => {
      return { startedAt: new Date(startedMs).toISOString(), status, durationMs, traceId };
    });
    const [lastRunAt, dueAt] = [
      new Date(judged.run.startedMs).toISOString(),
      new Date(judged.dueMs ?? Number.NaN).toJSON(),
    ];
    return [{ name, service, cron, timezone, status: judged.state, problem: judged.problem, lastRunAt, dueAt, runs }];
  });
  return all.sort((a, b) => Number(!a.problem) - Number(!b.problem) || a.name.localeCompare(b.name));
}

/** For one that the app no longer has, which would count as missed. Its next run brings it back. */
export async function forgetSchedule(store: Store, { service, name }: ScheduleHealth): Promise<void> {
  const change: DocumentChange<'schedules'> = {
    collection: 'schedules',
    key: [service, name],
    change: () => undefined,
  };
  await store.write({ ...emptyWrite(), documents: [change] });
}
