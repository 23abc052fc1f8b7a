import { performance } from 'node:perf_hooks';
import vm from 'node:vm';
import { findRealTimers } from './real-timers.ts';

// Taken once, so that an app's fake timers do not reach the lens.
export const { setTimeout, clearTimeout, setInterval, setImmediate } = findRealTimers();
const isDateFake = !Function.prototype.toString.call(Date.now).includes('[native code]');
const wallClock = isDateFake ? (vm.runInNewContext('Date.now') as () => number) : Date.now;
const resolved = Promise.resolve();

/** Milliseconds on the monotonic clock. */
export const now: () => number = performance.now.bind(performance);

let epoch = performance.timeOrigin;

/** The time since 1970 of a reading of `now`. */
export function toEpochMs(reading: number): number {
  return epoch + reading;
}

/** The monotonic clock stands still while a laptop sleeps; this catches up with the wall clock. */
export function syncWithWallClock(): void {
  const actual = wallClock() - now();
  if (Math.abs(actual - epoch) > 100) epoch = actual;
}

/** Runs `callback` after the microtasks that are already queued. */
export function inMicrotask(callback: () => void): void {
  void resolved.then(callback);
}

export function nextTurn(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}
