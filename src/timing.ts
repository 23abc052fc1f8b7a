import { warnOfExtraArguments } from './model/arguments.ts';
import type { BlockProfile, ProfileQueriesOptions } from './profile-queries.ts';
import { currentScene } from './recorder/scene.ts';
import type { BenchCase, BenchFunction, BenchOptions, BenchReport } from './timing/bench/api.ts';
import { warn } from './timing/warn.ts';

export type { BlockProfile, ProfileQueriesOptions } from './profile-queries.ts';
export type { BenchCase, BenchOptions, BenchReport, BenchResult, Expectation } from './timing/bench/api.ts';
export { convertDuration, type DurationUnit, formatDuration } from './timing/durations.ts';
export type { TimedCall } from './timing/history.ts';
export type { Checkpoint, StopwatchReading } from './timing/reading.ts';
export { stopwatch } from './timing/stopwatch.ts';
export type { Stopwatch, StopwatchOptions } from './timing/stopwatch-api.ts';
export { timed } from './timing/timed.ts';

/**
 * Times each case in turn, checks every call, and prints results as they arrive. If a case fails, it rejects once all
 * have run, with an error that has the `report`.
 */
export async function bench(
  cases: BenchFunction | Readonly<Record<string, BenchCase>>,
  options: BenchOptions = {},
): Promise<BenchReport> {
  // biome-ignore lint/complexity/noArguments: a rest parameter would show in the public type
  warnOfExtraArguments('bench', arguments, 2, warn);
  const { runBench } = await import('./timing/bench/run.ts');
  const run = (): Promise<BenchReport> =>
    runBench(cases, options, async (recorded) => (await import('./stored-payloads.ts')).readStoredPayloads(recorded));
  // Its millions of calls would fill the trace around it.
  return currentScene()?.ignore(run) ?? run();
}

/** Runs `fn`, waits for what it sets off, and returns what `event-lens queries` would find in that alone. */
export async function profileQueries<T>(
  fn: () => T,
  options?: ProfileQueriesOptions,
): Promise<BlockProfile<Awaited<T>>> {
  // biome-ignore lint/complexity/noArguments: a rest parameter would show in the public type
  warnOfExtraArguments('profileQueries', arguments, 2, warn);
  return (await import('./profile-queries.ts')).profileQueries(fn, options);
}
