import { ANY, type Lock, type LockedRun } from '../../model/lock.ts';
import { WHOLE } from '../../model/restore.ts';
import { effectsOf } from './catalog.ts';
import { listenersIn, payloadOf, type RunTraffic, sorted, type Traffic } from './traffic.ts';

/** What the earlier contract has as `any` stays so. */
export function lockOf({ events, entries }: Traffic, earlier?: Lock): Lock {
  const locked = sorted(events).map(([key, event]) => {
    const fields = payloadOf(event)?.map(({ path, types, optional }) => [
      `${path || WHOLE}${optional ? '?' : ''}`,
      isAny(earlier, key, path) ? ANY : types.join(' | '),
    ]);
    return [key, { payload: fields && Object.fromEntries(fields), listeners: lockRuns(event.listeners) }];
  });
  const active = [...entries].filter(([, { effects, emits }]) => effects.size + emits.size > 0);
  return { eventLensContract: 1, events: Object.fromEntries(locked), entries: lockRuns(active) };
}

export function isAny(lock: Lock | undefined, event: string, path: string): boolean {
  const payload = lock && Object.hasOwn(lock.events, event) ? lock.events[event]?.payload : undefined;
  return [path || WHOLE, `${path || WHOLE}?`].some((key) => payload?.[key] === ANY);
}

function lockRuns(runs: Iterable<[string, RunTraffic]>): Record<string, LockedRun> {
  const lockRun = (run: RunTraffic): LockedRun => ({
    count: listenersIn(run, 'fewest') > 1 ? listenersIn(run, 'fewest') : undefined,
    effects: run.effects.size > 0 ? effectsOf(run) : undefined,
    emits: run.emits.size > 0 ? [...run.emits].sort() : undefined,
  });
  return Object.fromEntries(sorted(runs).map(([name, run]) => [name, lockRun(run)]));
}
