import { types } from 'node:util';
import { type Check, ignoring, type Warn, warnOfUnknownOptions } from '../model/arguments.ts';
import { CANCELLED } from '../model/batch.ts';
import { clearTimeout, now, setTimeout, toEpochMs } from '../model/clock.ts';
import { nextCronTime } from '../model/cron.ts';
import { formatDuration, MINUTE_MS, parseDuration } from '../model/duration.ts';
import { messageOf, quote } from '../model/lens-error.ts';
import { errorHeading } from '../model/reflect.ts';
import type { ScheduleRules } from '../model/schedule.ts';
import type { LiveSpan } from './live-span.ts';
import { putMark } from './marks.ts';
import { watchPromise } from './promise-watch.ts';
import type { Recorder } from './recorder.ts';

export interface StepOptions {
  /** With no heartbeat for this long, the step's signal aborts and its span ends as cancelled. */
  timeoutMs?: number | string | undefined;
  /** Cancels it in the same way. */
  signal?: AbortSignal | undefined;
}

export interface ScheduleOptions extends StepOptions {
  /** When the app's scheduler should start it. Without one, no run counts as missed. */
  cron?: string | undefined;
  /** Such as `Europe/Lisbon`. Default: that of the process. */
  timezone?: string | undefined;
  /** How late it may start. Default: 5. */
  graceMinutes?: number | undefined;
  /** A run that takes longer is overlong. */
  maxMinutes?: number | undefined;
}

/** What a long step is given. It works the same with the lens off. */
export interface StepHandle {
  /** The lens cannot stop the work: pass this on to what can. */
  signal: AbortSignal;
  /** Says that the work goes on, and starts the time-out anew. */
  heartbeat(message?: string): void;
}

const isText = (value: unknown): boolean => typeof value === 'string';
const isMinutes: Check = [(value) => typeof value === 'number' && value >= 0 && value < 1e7, 'a number of minutes'];
export const STEP_CHECKS: Record<keyof StepOptions, Check> = {
  timeoutMs: [
    (value) => Number(parseDuration(value)) > 0 && Number(parseDuration(value)) < 2 ** 31,
    'milliseconds or a duration such as "1.5s", up to 24 days',
  ],
  signal: [(value) => typeof (value as AbortSignal | null)?.addEventListener === 'function', 'an AbortSignal'],
};
const SCHEDULE_CHECKS = {
  ...STEP_CHECKS,
  cron: [isText, 'a cron expression'],
  timezone: [isText, 'the name of a time zone'],
  graceMinutes: isMinutes,
  maxMinutes: isMinutes,
} satisfies Record<keyof ScheduleOptions, Check>;
const NOTE_EVERY_MS = 1000;

/** The options that can be used. The rest get a warning: a wrong option must not keep the app's work from running. */
export function usableOptions(
  call: 'lens.step' | 'lens.schedule',
  options: unknown,
  warn: Warn | undefined,
): ScheduleOptions {
  const checks: Record<string, Check> = call === 'lens.step' ? STEP_CHECKS : SCHEDULE_CHECKS;
  if (
    options === undefined ||
    options === null ||
    !warnOfUnknownOptions(call, options, Object.keys(checks), warn ?? (() => {}))
  )
    return {};
  const usable = Object.entries(checks).flatMap(([key, [isValid, expected]]) => {
    const value: unknown = Reflect.get(options, key);
    if (value === undefined || value === null) return [];
    if (isValid(value)) return [[key, value]];
    warn?.(ignoring(call, key, `expected ${expected}`));
    return [];
  });
  return Object.fromEntries(usable);
}

export function rulesOf(name: string, options: ScheduleOptions, warn: Warn): ScheduleRules {
  const { cron, timezone = Intl.DateTimeFormat().resolvedOptions().timeZone, graceMinutes = 5, maxMinutes } = options;
  const limits = {
    graceMs: graceMinutes * MINUTE_MS,
    ...(maxMinutes !== undefined && { maxMs: maxMinutes * MINUTE_MS }),
  };
  if (cron === undefined) return limits;
  try {
    nextCronTime(cron, timezone, 0, 'either');
    return { cron, timezone, ...limits };
  } catch (error) {
    const advice = `it or its timezone cannot be read, so a missed run is not noticed (${messageOf(error)})`;
    warn(ignoring('lens.schedule', `the cron of ${quote(name)}`, advice));
    return limits;
  }
}

/** Runs `fn` in a span, if there is one, that can be cancelled. Returns what `fn` returns, whenever that settles. */
export function runCancellable<T>(
  recorder: Recorder | undefined,
  span: LiveSpan | undefined,
  fn: (handle: StepHandle) => T,
  options: StepOptions,
): T {
  const controller = new AbortController();
  const timeoutMs = parseDuration(options.timeoutMs);
  let notedAt = Number.NEGATIVE_INFINITY;
  let isOver = false;

  const finish = (): void => {
    isOver = true;
    clearTimeout(timer);
    options.signal?.removeEventListener('abort', onAbort);
  };
  const cancel = (reason: unknown, why: string): void => {
    finish();
    if (recorder && span?.open) {
      span.flags |= CANCELLED;
      recorder.note(span, { attributes: { cancelled: why } });
      // Before its call has returned, the span is ended by that.
      if (span.waitingAt >= 0) {
        recorder.running.resume(span);
        recorder.release(span, now());
      }
    }
    controller.abort(reason);
  };
  const onAbort = (): void => cancel(options.signal?.reason, 'aborted');
  const onTimeout = (): void => {
    const why = `timed out after ${formatDuration(timeoutMs ?? 0)}`;
    cancel(new DOMException(`The step ${why}`, 'TimeoutError'), why);
  };
  const timer = timeoutMs === undefined ? undefined : setTimeout(onTimeout, timeoutMs);
  const heartbeat = (message?: string): void => {
    if (isOver) return;
    timer?.refresh();
    const at = now();
    if (!recorder || !span || at - notedAt < NOTE_EVERY_MS) return;
    notedAt = at;
    recorder.note(span, { attributes: { heartbeatAt: new Date(toEpochMs(at)).toJSON() } });
    if (message === undefined) return;
    const isData = typeof message === 'object' && !types.isNativeError(message);
    const text = isData ? recorder.snapshotter.toText(message) : String(message);
    putMark(recorder, span, { type: 'heartbeat', level: 'info', message: text });
  };

  if (span)
    span.isCancelledBy = (error) =>
      controller.signal.aborted ||
      (typeof error === 'object' && error !== null && errorHeading(error).name === 'AbortError');
  if (options.signal?.aborted) onAbort();
  else options.signal?.addEventListener('abort', onAbort);
  let result: unknown;
  try {
    const handle = { signal: controller.signal, heartbeat };
    result = recorder ? recorder.run(span, fn, undefined, [handle], 'kept') : fn(handle);
    return result as T;
  } finally {
    if (types.isPromise(result)) watchPromise(result, 'kept', finish);
    else finish();
  }
}
