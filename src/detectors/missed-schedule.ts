import { formatDuration } from '../model/duration.ts';
import { type CheckIn, nextDue, type Schedule } from '../model/schedule.ts';

export interface ScheduleState {
  state: 'ok' | 'running' | 'missed' | 'failed' | 'cancelled' | 'overlong';
  /** What is wrong, as a sentence; null if nothing is. */
  problem: string | null;
  /** When the run after the latest is, or was, due. */
  dueMs: number | undefined;
  run: CheckIn;
}

/** How a schedule stands, by its latest run. Undefined if it has had none. */
export function judgeSchedule(name: string, schedule: Schedule, nowMs: number): ScheduleState | undefined {
  const {
    graceMs,
    maxMs,
    runs: [run],
  } = schedule;
  if (!run) return undefined;
  const dueMs = nextDue(schedule);
  const as = (state: ScheduleState['state'], problem: string | null = null): ScheduleState => ({
    state,
    problem: problem && `${name} ${problem}.`,
    dueMs,
    run,
  });
  const isLate = dueMs !== undefined && nowMs > dueMs + graceMs;
  const tookMs = run.durationMs ?? nowMs - run.startedMs;
  const isOver = maxMs !== undefined && tookMs > maxMs;
  if (run.status === 'running') {
    const isSilent = nowMs - (run.heartbeatMs ?? run.startedMs) > graceMs;
    if (!isOver && !(isLate && isSilent)) return as('running');
    return as(
      'overlong',
      `began ${formatDuration(tookMs)} ago and has not ended${isOver ? `; its limit is ${formatDuration(maxMs)}` : ', though the next run is due'}`,
    );
  }
  if (isLate)
    return as(
      'missed',
      `was due at ${new Date(dueMs).toISOString()}, and has not started within ${formatDuration(graceMs)}`,
    );
  if (run.status !== 'ok')
    return as(run.status, `${run.status === 'failed' ? 'failed' : 'was cancelled'} after ${formatDuration(tookMs)}`);
  return isOver ? as('overlong', `took ${formatDuration(tookMs)}; its limit is ${formatDuration(maxMs)}`) : as('ok');
}
