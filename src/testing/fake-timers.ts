import { AsyncResource } from 'node:async_hooks';
import * as real from '../model/clock.ts';

const carrying = new WeakSet<object>([real.setTimeout, real.setInterval, real.setImmediate]);

/**
 * A fake timer runs its callback in the context of whoever advances the clock, so what a listener's timer emits would
 * belong to no recording. This makes those now installed keep their context, as real ones do. It goes when they go.
 */
export function carryContextThroughFakeTimers(): void {
  for (const name of ['setTimeout', 'setInterval', 'setImmediate'] as const) {
    const schedule: unknown = globalThis[name];
    if (typeof schedule !== 'function' || carrying.has(schedule)) continue;
    const carrier = new Proxy(schedule, {
      apply: (target, self, args) =>
        Reflect.apply(target, self, typeof args[0] === 'function' ? args.with(0, AsyncResource.bind(args[0])) : args),
    });
    carrying.add(carrier);
    Reflect.set(globalThis, name, carrier);
  }
}
