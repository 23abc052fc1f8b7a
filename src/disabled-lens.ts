import type { Lens } from './api.ts';
import { adapterFor } from './buses/wrapped-buses.ts';
import { createJournal } from './recorder/journal.ts';
import { runCancellable, type StepHandle, type StepOptions, usableOptions } from './recorder/long-steps.ts';
import { createMetrics } from './recorder/metrics.ts';
import { timeoutOf } from './recorder/running.ts';
import { checkFunction, stepOptionsIn, type TraceOptions } from './recorder/scopes.ts';
import { Subscriptions } from './recorder/subscriptions.ts';

/** A disabled lens throws wherever an enabled one would, so that switching the lens on never uncovers a mistake. */
export function disabledLens(): Lens {
  return {
    wrap(bus, options) {
      adapterFor(bus, options);
      return bus;
    },
    unwrap: (bus) => bus,
    trace<T>(_name: string, fn: (handle: StepHandle) => T, options?: TraceOptions) {
      checkFunction('trace(name, fn)', fn);
      const limits = stepOptionsIn(options, undefined);
      return limits ? runCancellable(undefined, undefined, fn, limits) : (fn as () => T)();
    },
    step: <T>(_name: string, fn: (handle: StepHandle) => T, options?: StepOptions) =>
      options
        ? runCancellable(
            undefined,
            undefined,
            checkFunction('step(name, fn)', fn),
            usableOptions('lens.step', options, undefined),
          )
        : (checkFunction('step(name, fn)', fn) as () => T)(),
    schedule: (_name, fn, options) =>
      runCancellable(
        undefined,
        undefined,
        checkFunction('schedule(name, fn)', fn),
        usableOptions('lens.schedule', options, undefined),
      ),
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
