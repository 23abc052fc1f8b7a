import { AsyncLocalStorage } from 'node:async_hooks';
import type { Duration } from './api.ts';
import { configFromCode } from './config/load.ts';
import { wire } from './lens.ts';
import { type Check, checkArguments } from './model/arguments.ts';
import { type Batch, releaseBatch } from './model/batch.ts';
import { now } from './model/clock.ts';
import { parseDuration } from './model/duration.ts';
import { QUERY_WATCHERS } from './model/watcher-names.ts';
import { contextBelow } from './recorder/carrier.ts';
import { type Observer, observers } from './recorder/observers.ts';
import type { Part } from './recorder/part.ts';
import type { Recorder } from './recorder/recorder.ts';
import { timeoutOf } from './recorder/running.ts';
import { profileOf, type QueryProfile } from './reports/queries/profile.ts';
import { writerSettings } from './settings.ts';
import { check, FUNCTION } from './timing/checks.ts';
import { queryWatching } from './watchers/watching.ts';
import { Pipeline } from './writer/pipeline.ts';

export interface ProfileQueriesOptions {
  /** A query that takes longer is slow. Default: 100. */
  slowMs?: Duration | undefined;
  /** One statement this many times in one run is an N+1 candidate. Default: 5. */
  nPlusOneThreshold?: number | undefined;
  /** How long to wait for what `fn` has set off, once it has ended. Default: 30 s. */
  timeoutMs?: Duration | undefined;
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
};
/** The profiles that the code in hand runs under. */
const blocks = new AsyncLocalStorage<Observer[]>();
let running = 0;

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
  const { slowMs, nPlusOneThreshold } = options;
  const timeoutMs = timeoutOf(options);
  const config = configFromCode({ slowMs, nPlusOneThreshold, watchers: [...QUERY_WATCHERS] }, NAME, process.cwd());
  const pipeline = new Pipeline(writerSettings(config), now);
  const [parts, keys] = [new Set<Part>(), new Set<number>()];
  let dropped = 0;
  const observer: Observer = {
    opened(part) {
      if (!blocks.getStore()?.includes(observer)) return;
      part.takesSites = true;
      parts.add(part);
      keys.add(part.key);
    },
    handed(batch) {
      dropped += batch.dropped;
      pipeline.accept(batch, keys);
      pipeline.forgetTraces();
    },
  };
  const around = queryWatching().here;
  const own = wire(config, () => NOWHERE, { keepsAll: true });
  observers.add(observer);
  running++;
  try {
    const result = await blocks.run([...(blocks.getStore() ?? []), observer], () => {
      if (!around) return own.lens.trace(NAME, fn);
      const span = around.entries.beginSpan('step', NAME, { from: contextBelow(around.span) });
      return around.entries.recorder.run(span, fn, undefined, [], 'kept') as T;
    });
    await allEnded(parts, timeoutMs);
    const { rollups } = pipeline.drain(true);
    const watched = queryWatching().isHooked || rollups.some(({ series }) => series.kind === 'query');
    return { result, ...profileOf(rollups, config, watched), dropped };
  } finally {
    observers.delete(observer);
    if (--running === 0) blocks.disable();
    await own.lens.close();
  }
}

const NOWHERE = {
  send: (batch: Batch): void => releaseBatch(batch),
  backlogBytes: (): number => 0,
  flush: async (): Promise<void> => {},
  close: async (): Promise<void> => {},
};

/** Waits for the parts, also for those that they go on to begin, and has their lenses hand them over. */
async function allEnded(parts: ReadonlySet<Part>, timeoutMs: number): Promise<void> {
  const isBusy = ({ open, letGo }: Part): boolean => open > letGo;
  for (const part of parts) {
    if (isBusy(part))
      await (part.owner as Recorder).running.whenIdle(
        () => isBusy(part),
        (span) => parts.has(span.part),
        timeoutMs,
      );
  }
  for (const recorder of new Set([...parts].map(({ owner }) => owner as Recorder))) recorder.handOver();
}
