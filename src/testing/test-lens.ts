import { AsyncLocalStorage } from 'node:async_hooks';
import type { Duration, Lens, LensOptions } from '../api.ts';
import { configFromCode } from '../config/load.ts';
import { wire } from '../lens.ts';
import { partIdOf } from '../model/ids.ts';
import type { Part } from '../recorder/part.ts';
import { timeoutOf } from '../recorder/running.ts';
import { checkFunction } from '../recorder/scopes.ts';
import type { Trace } from '../reports/trace.ts';
import { type Assertions, assertionsOver } from './assertions.ts';
import { TestLink } from './test-link.ts';

/** The assertions over just what one function caused. */
export interface Recording<T> extends Assertions {
  /** What the function returned. */
  result: T;
}

export interface TestLens extends Lens, Assertions {
  /** Runs `fn` and waits for the whole cascade. After `timeoutMs` (4 s) it rejects and names what is still running. */
  record<T>(fn: () => T, options?: { timeoutMs?: Duration | undefined }): Promise<Recording<Awaited<T>>>;
  /** Forgets what was recorded, and the shapes that were learned. Buses stay wrapped. */
  reset(): void;
}

/** Under the 5 s that Vitest and Jest give a test, so that the message with the names is the one shown. */
const RECORD_TIMEOUT_MS = 4000;

/**
 * Makes a lens in memory, with assertions. It reads no file or variable, and is always enabled and unsampled: an
 * assertion that something did not happen must never pass because nothing was recorded.
 */
export function createTestLens(options: LensOptions = {}): TestLens {
  const config = { ...configFromCode(options, 'createTestLens', process.cwd()), sampleRate: 1 };
  const { lens, recorder, link } = wire(config, (settings) => new TestLink(settings));
  /** The parts of each `record` call that the code in hand runs under. */
  const recordings = new AsyncLocalStorage<Set<Part>[]>();
  recorder.onPartOpened = (part) => {
    for (const parts of recordings.getStore() ?? []) parts.add(part);
  };
  const read = (parts?: Set<Part>): Trace[] => {
    recorder.endSettled();
    recorder.handOver(true);
    return link.traces(parts && [...parts].map(partIdOf));
  };

  return {
    ...lens,
    ...assertionsOver(read),
    async record(fn, options) {
      const [run, timeoutMs] = [checkFunction('record(fn)', fn), timeoutOf(options, RECORD_TIMEOUT_MS)];
      const parts = new Set<Part>();
      const result = await recordings.run([...(recordings.getStore() ?? []), parts], () => recorder.detached(run));
      recorder.endStranded();
      await recorder.running.whenIdle(
        () => [...parts].some(({ open }) => open > 0),
        ({ part }) => parts.has(part),
        timeoutMs,
      );
      return { ...assertionsOver(() => read(parts)), result };
    },
    reset() {
      recorder.handOver();
      link.reset();
    },
    async close() {
      await lens.close();
      recordings.disable();
    },
  };
}
