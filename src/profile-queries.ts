import type { Duration } from './api.ts';
import { configFromCode } from './config/load.ts';
import { followRecordedCalls } from './entries/in-process-requests.ts';
import { RecordedCall } from './entries/recorded-call.ts';
import { wire } from './lens.ts';
import { type Check, checkArguments, isTextList } from './model/arguments.ts';
import { type Batch, releaseBatch } from './model/batch.ts';
import { now } from './model/clock.ts';
import { parseDuration } from './model/duration.ts';
import { QUERY_WATCHERS } from './model/watcher-names.ts';
import { contextBelow } from './recorder/carrier.ts';
import { type Observer, observers } from './recorder/observers.ts';
import type { Recorder } from './recorder/recorder.ts';
import { timeoutOf } from './recorder/running.ts';
import { profileOf, type QueryProfile } from './reports/queries/profile.ts';
import { writerSettings } from './settings.ts';
import { check, FUNCTION } from './timing/checks.ts';
import { findQueryParent } from './watchers/watching.ts';
import { Pipeline } from './writer/pipeline.ts';

export interface ProfileQueriesOptions {
  /** A query that takes longer is slow. Default: 100. */
  slowMs?: Duration | undefined;
  /** One statement this many times in one run is an N+1 candidate. Default: 5. */
  nPlusOneThreshold?: number | undefined;
  /** How long to wait for what `fn` has set off, once it has ended. Default: 30 s. */
  timeoutMs?: Duration | undefined;
  /** Database packages that the lens cannot watch, and that are not to make `watched` false. */
  allowUnwatched?: readonly string[] | undefined;
}

export interface BlockProfile<T> extends QueryProfile {
  /** What the function returned. */
  result: T;
  /** Spans that a lens had no room for while the function ran. Their queries are missing. */
  dropped: number;
}

const NAME = 'profileQueries';
const DURATION: Check = [(value) => parseDuration(value) !== undefined, 'milliseconds or a duration such as "1.5s"'];
const CHECKS: Record<keyof ProfileQueriesOptions, Check> = {
  slowMs: DURATION,
  nPlusOneThreshold: [(value) => Number.isInteger(value) && Number(value) > 1, 'a whole number, 2 or more'],
  timeoutMs: DURATION,
  allowUnwatched: [isTextList, 'a list of package names'],
};

/**
 * It reads the batches of whichever lenses record the block, so that it takes nothing from an app's own traces and knows
 * their listeners. A lens of its own, which stores nothing, sees what no other would.
 */
export async function profileQueries<T>(
  fn: () => T,
  options: ProfileQueriesOptions = {},
): Promise<BlockProfile<Awaited<T>>> {
  check(`${NAME}(fn)`, 'fn', fn, FUNCTION);
  checkArguments(NAME, options, CHECKS);
  const { slowMs, nPlusOneThreshold, allowUnwatched } = options;
  const timeoutMs = timeoutOf(options);
  const watchers = [...QUERY_WATCHERS];
  const config = configFromCode({ slowMs, nPlusOneThreshold, allowUnwatched, watchers }, NAME, process.cwd());
  const pipeline = new Pipeline(writerSettings(config), now);
  const keys = new Set<number>();
  let dropped = 0;
  const observer: Observer = {
    handed(batch) {
      dropped += batch.dropped;
      pipeline.accept(batch, keys);
      pipeline.forgetTraces();
    },
  };
  const around = findQueryParent();
  const own = wire(config, () => NOWHERE, { keepsAll: true });
  const call = new RecordedCall(own.recorder, (part) => {
    part.takesSites = true;
    keys.add(part.key);
  });
  // Awaited inside the span, because a query builder only starts when it is awaited.
  const block = async (): Promise<Awaited<T>> => await fn();
  const inSpan = (): Promise<Awaited<T>> => {
    if (!around) return own.lens.trace(NAME, block);
    const span = around.entries.beginSpan('step', NAME, { from: contextBelow(around.span) });
    return around.entries.recorder.run(span, block, undefined, [], 'kept') as Promise<Awaited<T>>;
  };
  const stopFollowing = followRecordedCalls();
  observers.add(observer);
  try {
    const result = await call.run(
      NAME,
      async () => {
        const returned = await inSpan();
        await allEnded(call, timeoutMs);
        return returned;
      },
      Number.POSITIVE_INFINITY,
    );
    for (const recorder of recordersOf(call)) recorder.handOver();
    const { rollups } = pipeline.drain(true);
    const hasDriver = own.coverage.hasSqlDriver() || rollups.some(({ series }) => series.kind === 'query');
    const unwatched = own.coverage.findBlocking('database');
    return { result, ...profileOf(rollups, config, { hasDriver, unwatched }), dropped };
  } finally {
    observers.delete(observer);
    stopFollowing();
    await own.lens.close();
  }
}

const NOWHERE = {
  send: (batch: Batch): void => releaseBatch(batch),
  backlogBytes: (): number => 0,
  flush: async (): Promise<void> => {},
  close: async (): Promise<void> => {},
};

/** Waits for the call's traces in every lens, also for those that they go on to begin. */
async function allEnded(call: RecordedCall, timeoutMs: number): Promise<void> {
  let count: number;
  do {
    count = call.parts.size;
    for (const recorder of recordersOf(call)) await call.whenIdle(recorder, timeoutMs);
  } while (call.parts.size > count && recordersOf(call).size > 1);
}

function recordersOf({ parts }: RecordedCall): Set<Recorder> {
  return new Set([...parts].map(({ owner }) => owner as Recorder));
}
