import { clearTimeout, setTimeout } from '../model/clock.ts';
import { LensError } from '../model/lens-error.ts';

/** What an `onExceeds` callback is told. */
export interface Excess {
  /** The task's name, or the stopwatch's. */
  name: string;
  limitMs: number;
  elapsedMs: number;
}

interface Limit {
  task: string | undefined;
  limitMs: number;
  notify(excess: Excess): void;
  isPassed: boolean;
}

/** `pace` is how many milliseconds it gains in each one. */
export type Gauge = (task: string | undefined) => { name: string; elapsedMs: number; pace: number } | undefined;

const MAX_LIMITS = 1000;
const MAX_DELAY_MS = 2 ** 31 - 1;

/** One stopwatch's limits, on one timer. No timer fires in blocking code, so the stopwatch also has them reviewed. */
export class Limits {
  private readonly gauge: Gauge;
  private readonly limits: Limit[] = [];
  private timer: NodeJS.Timeout | undefined;

  constructor(gauge: Gauge) {
    this.gauge = gauge;
  }

  add(task: string | undefined, limitMs: number, notify: Limit['notify']): void {
    if (this.limits.length >= MAX_LIMITS)
      throw new LensError(`stopwatch.onExceeds: it has ${MAX_LIMITS} limits; set each once, since reset() keeps them`);
    this.limits.push({ task, limitMs, notify, isPassed: false });
    this.review();
  }

  review(): void {
    if (this.limits.length === 0) return;
    const passed: [Limit, Excess][] = [];
    let delayMs = Number.POSITIVE_INFINITY;
    for (const limit of this.limits) {
      const gauged = limit.isPassed ? undefined : this.gauge(limit.task);
      if (!gauged) continue;
      const { name, elapsedMs, pace } = gauged;
      limit.isPassed = elapsedMs > limit.limitMs;
      if (limit.isPassed) passed.push([limit, { name, limitMs: limit.limitMs, elapsedMs }]);
      else if (pace > 0) delayMs = Math.min(delayMs, (limit.limitMs - elapsedMs) / pace + 1, MAX_DELAY_MS);
    }
    clearTimeout(this.timer);
    this.timer = Number.isFinite(delayMs) ? setTimeout(() => this.review(), delayMs).unref() : undefined;
    // Last, since a callback may use the stopwatch.
    for (const [{ notify }, excess] of passed) notify(excess);
  }

  /** Those of one task, or all. */
  rearm(task?: string): void {
    for (const limit of this.limits) if (task === undefined || limit.task === task) limit.isPassed = false;
    this.review();
  }
}
