import type { Lens } from './api.ts';
import { adapterFor } from './buses/wrapped-buses.ts';
import { createJournal } from './recorder/journal.ts';
import { rulesOf, runCancellable, type StepHandle, type StepOptions } from './recorder/long-steps.ts';
import { createMetrics } from './recorder/metrics.ts';
import { timeoutOf } from './recorder/running.ts';
import { checkFunction, checkScope, checkStepOptions, stepOptionsIn, type TraceOptions } from './recorder/scopes.ts';
import { Subscriptions } from './recorder/subscriptions.ts';

/** It still checks its arguments, so that switching the lens on never uncovers a mistake. */
export function disabledLens(): Lens {
  return {
    wrap(bus, options) {
      adapterFor(bus, options);
      return bus;
    },
    unwrap: (bus) => bus,
    trace<T>(name: string, fn: (handle: StepHandle) => T, options?: TraceOptions) {
      checkScope('trace', name, fn);
      const limits = stepOptionsIn(options, undefined);
      return limits ? runCancellable(undefined, undefined, fn, limits) : (fn as () => T)();
    },
    step: <T>(name: string, fn: (handle: StepHandle) => T, options?: StepOptions) =>
      options
        ? runCancellable(undefined, undefined, checkScope('step', name, fn), checkStepOptions(options) ?? {})
        : (checkScope('step', name, fn) as () => T)(),
    schedule(name, fn, options = {}) {
      rulesOf(options);
      return runCancellable(undefined, undefined, checkScope('schedule', name, fn), options);
    },
    ...createJournal(undefined),
    metrics: createMetrics(undefined),
    subscribe: (filter, fn) => new Subscriptions(undefined).add(filter, fn),
    tag() {},
    correlationId: () => undefined,
    context: () => ({}),
    ignore: (fn) => checkFunction('ignore(fn)', fn)(),
    pause() {},
    resume() {},
    settled: async (options) => void timeoutOf(options),
    async flush() {},
    async close() {},
  };
}
