import { AsyncLocalStorage } from 'node:async_hooks';
import type { Duration, Lens, LensOptions } from '../api.ts';
import { configFromCode } from '../config/load.ts';
import { wire } from '../lens.ts';
import { partIdOf } from '../model/ids.ts';
import type { Trace } from '../model/trace.ts';
import { compileSelection, ownFunction } from '../recorder/names.ts';
import type { Part } from '../recorder/part.ts';
import { timeoutOf } from '../recorder/running.ts';
import { checkFunction } from '../recorder/scopes.ts';
import { type Assertions, assertionsOver } from './assertions.ts';
import type { Source } from './evidence.ts';
import { carryContextThroughFakeTimers } from './fake-timers.ts';
import { createShuffler, seedOf } from './shuffle.ts';
import { TestLink } from './test-link.ts';

/** The assertions over just what one function caused. */
export interface Recording<T> extends Assertions {
  /** What the function returned. */
  result: T;
}

export interface TestLensOptions extends LensOptions {
  /** Calls each dispatch's listeners in a random order, to expose a reliance on theirs. A seed, or `true` for any. */
  shuffleListeners?: number | boolean | undefined;
}

export interface TestLens extends Lens, Assertions {
  /** What `shuffleListeners` must be to get these orders again. */
  readonly seed: number | undefined;
  /** Runs `fn` and waits for it and the whole cascade. After `timeoutMs` (4 s) it rejects and names what is still running. */
  record<T>(fn: () => T, options?: { timeoutMs?: Duration | undefined }): Promise<Recording<Awaited<T>>>;
  /** Forgets what was recorded, and the shapes that were learned. Buses stay wrapped. */
  reset(): void;
}

/** Under the 5 s that Vitest and Jest give a test, so that the message with the names is the one shown. */
const RECORD_TIMEOUT_MS = 4000;

/** The `record` calls that the code in hand runs under. One serves all lenses, since each in use slows every promise. */
const recordings = new AsyncLocalStorage<{ owner: object; parts: Set<Part> }[]>();

/**
 * Makes a lens in memory, with assertions. It reads no file or variable, and is always enabled and unsampled: an
 * assertion that something did not happen must never pass because nothing was recorded.
 */
export function createTestLens({ shuffleListeners, ...options }: TestLensOptions = {}): TestLens {
  const config = configFromCode(
    { ...options, otlp: false, detectMutations: options.detectMutations ?? true },
    'createTestLens',
    process.cwd(),
  );
  const seed = seedOf(shuffleListeners);
  const shuffler = seed === undefined ? undefined : createShuffler(seed);
  const { lens, recorder, link, buses } = wire(config, (settings, app) => new TestLink(settings, app), {
    keepsAll: true,
    shuffle: shuffler?.shuffle,
  });
  const functions = new Map<string, object>();
  const isSelected = compileSelection(config);
  recorder.onListener = ({ part, seq }, listener) => functions.set(part.referenceTo(seq).spanId, ownFunction(listener));
  recorder.onPartOpened = (part) => {
    carryContextThroughFakeTimers();
    for (const recording of recordings.getStore() ?? []) if (recording.owner === recorder) recording.parts.add(part);
  };
  const sourceOf = (read: () => Trace[]): Source => ({
    traces() {
      recorder.endSettled();
      recorder.handOver(true);
      return read();
    },
    seed,
    watchers: link.watchers,
    hasPayloads: config.payloads,
    functionOf: ({ id }) => functions.get(id),
    blindness(event) {
      if (recorder.paused) return 'The lens is paused.';
      return event.includes('*') || isSelected(event) ? buses.blindness() : `"events" or "ignore" leaves out ${event}.`;
    },
  });

  return {
    ...lens,
    seed,
    ...assertionsOver(sourceOf(() => link.traces())),
    async record(fn, options) {
      const [run, timeoutMs] = [checkFunction('record(fn)', fn), timeoutOf(options, RECORD_TIMEOUT_MS)];
      const [parts, { generation }] = [new Set<Part>(), link];
      carryContextThroughFakeTimers();
      let hasReturned = false;
      const result = recordings.run([...(recordings.getStore() ?? []), { owner: recorder, parts }], async () => {
        try {
          return await recorder.detached(run);
        } finally {
          hasReturned = true;
          recorder.endStranded();
          recorder.running.notify();
        }
      });
      const isBusy = (): boolean => !hasReturned || [...parts].some(({ open, letGo }) => open > letGo);
      await Promise.all([result, recorder.running.whenIdle(isBusy, ({ part }) => parts.has(part), timeoutMs)]);
      // Subscribers hear of it all before the caller goes on.
      recorder.handOver();
      return {
        ...assertionsOver(sourceOf(() => link.traces([...parts].map(partIdOf), generation))),
        result: await result,
      };
    },
    reset() {
      recorder.paused = false;
      recorder.handOver();
      link.reset();
      shuffler?.reset();
    },
  };
}
