import type { Duration, Lens, LensOptions } from '../api.ts';
import { type Config, configFromCode } from '../config/load.ts';
import { followRecordedCalls } from '../entries/in-process-requests.ts';
import { findStrayContext, RecordedCall } from '../entries/recorded-call.ts';
import { wire } from '../lens.ts';
import { ignoring, warnOfUnknownOptions } from '../model/arguments.ts';
import { inMicrotask } from '../model/clock.ts';
import { QUERY_WATCHERS } from '../model/watcher-names.ts';
import { loadedPackages } from '../packages/loaded.ts';
import type { Recorder } from '../recorder/recorder.ts';
import { timeoutOf } from '../recorder/running.ts';
import { checkFunction } from '../recorder/scopes.ts';
import { type Assertions, assertionsOver } from './assertions.ts';
import type { AnyEvents } from './event-types.ts';
import { carryContextThroughFakeTimers } from './fake-timers.ts';
import { findRunConfig, RunBatches } from './run-batches.ts';
import { runRecorded } from './run-recorded.ts';
import { createShuffler, seedOf } from './shuffle.ts';
import { Sources } from './sources.ts';
import { TestLink } from './test-link.ts';
import { TestNotes } from './test-notes.ts';

/** The assertions over just what one function caused. */
export interface Recording<T, Events = AnyEvents> extends Assertions<Events> {
  /** What the function returned. */
  result: T;
}

export interface TestLensOptions extends LensOptions {
  /** Calls each dispatch's listeners in a random order, to expose a reliance on theirs. A seed, or `true` for any. */
  shuffleListeners?: number | boolean | undefined;
}

export interface TestLens<Events = AnyEvents> extends Lens, Assertions<Events> {
  /** What `shuffleListeners` must be to get these orders again. */
  readonly seed: number | undefined;
  /** Runs `fn` and waits for it and the whole cascade. After `timeoutMs` (4 s) it rejects and names what is still running. */
  record<T>(fn: () => T, options?: { timeoutMs?: Duration | undefined }): Promise<Recording<Awaited<T>, Events>>;
  /** Forgets what was recorded, and the shapes that were learned. Buses stay wrapped. */
  reset(): void;
}

/** Under the 5 s that Vitest and Jest give a test, so that the message with the names is the one shown. */
const RECORD_TIMEOUT_MS = 4000;
/** The options that a test lens has no use for, each with the value that asks for what it does anyway. */
const UNUSED_OPTIONS: { [Key in keyof LensOptions]?: unknown } = {
  ...{ enabled: true, store: 'memory', spool: 'memory', sampleRate: 1, otlp: false, allowReplay: false },
  ...{ sampleRates: undefined, alerts: undefined, outputs: undefined, agentToken: undefined, maxSpoolMb: undefined },
  ...{ retentionDays: undefined, rollupRetentionDays: undefined, maxStoreMb: undefined },
  ...{ staleDays: undefined, regressionRatio: undefined },
};

/**
 * Makes a lens in memory, with assertions. It is always enabled and unsampled: an assertion that something did not happen
 * must never pass because nothing was recorded. `Events` is the bus's event map, which then types names and payloads.
 */
export function createTestLens<Events = AnyEvents>({
  shuffleListeners,
  ...options
}: TestLensOptions = {}): TestLens<Events> {
  const config = configOf(options);
  const seed = seedOf(shuffleListeners);
  const shuffler = seed === undefined ? undefined : createShuffler(seed);
  const notes = new TestNotes();
  const forRun = findRunConfig() && new RunBatches(config);
  const wired = wire(config, (settings, app) => new TestLink(settings, app, forRun), {
    keepsAll: true,
    test: { shuffle: shuffler?.shuffle, observer: notes },
  });
  const { lens, recorder, link } = wired;
  const sources = new Sources({ ...wired, config, seed, notes });
  recorder.onListener = (span, listener) => notes.listenerCalled(span, listener);
  recorder.onPartOpened = carryContextThroughFakeTimers;
  if (forRun) handOverPromptly(recorder);
  wired.onClose.add(followRecordedCalls(recorder));
  // The watchers are shared by all lenses, and the fallback does nothing unless a recording is running.
  for (const [name, tap] of wired.coverage.taps)
    if (QUERY_WATCHERS.some((one) => one === name)) tap.fallback = findStrayContext;

  return {
    ...lens,
    seed,
    ...assertionsOver(sources.ofLens()),
    async record(fn, recordOptions) {
      warnOfUnknownOptions('lens.record', recordOptions, ['timeoutMs'], recorder.warn);
      const [run, timeoutMs] = [checkFunction('record(fn)', fn), timeoutOf(recordOptions, RECORD_TIMEOUT_MS)];
      const call = new RecordedCall(recorder);
      const finish = sources.beginRecording(call);
      carryContextThroughFakeTimers();
      // A mocking library may have replaced the module cache since the lens was made.
      loadedPackages();
      const { result, pendingIo } = await runRecorded(call, run, timeoutMs);
      // Subscribers hear of it all before the caller goes on.
      recorder.handOver();
      return { ...assertionsOver(finish(pendingIo)), result };
    },
    reset() {
      recorder.paused = false;
      recorder.handOver();
      link.reset();
      notes.reset();
      shuffler?.reset();
    },
  };
}

/** It reads no file or variable, except that what is stored under `event-lens run` must keep the app's secrets too. */
function configOf(options: LensOptions): Config {
  const given = { ...options, otlp: false, detectMutations: options.detectMutations ?? true };
  const config = configFromCode(given, 'createTestLens', process.cwd());
  const { keys = [], patterns = [] } = findRunConfig()?.redact ?? {};
  const unused = Object.entries(UNUSED_OPTIONS).flatMap(([key, harmless]) => {
    const value = options[key as keyof LensOptions];
    return value === undefined || value === harmless ? [] : key;
  });
  const warning = ignoring(
    'createTestLens',
    unused.join(', '),
    'a test lens records everything, in memory, and sends nothing',
  );
  return {
    ...config,
    redact: { keys: [...config.redact.keys, ...keys], patterns: [...config.redact.patterns, ...patterns] },
    warnings: unused.length > 0 ? [warning] : [],
  };
}

/** A runner may kill its worker as soon as a test has ended, so under `event-lens run` no span waits for a timer. */
function handOverPromptly(recorder: Recorder): void {
  let isDue = false;
  recorder.onEnded = () => {
    if (isDue) return;
    isDue = true;
    inMicrotask(() => {
      isDue = false;
      recorder.handOver();
    });
  };
}
