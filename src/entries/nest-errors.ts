import { createRequire } from 'node:module';
import { join } from 'node:path';
import { types } from 'node:util';
import { ERROR, STATUS_MASK } from '../model/batch.ts';
import { loadedPackages, noteEsmPackages } from '../packages/loaded.ts';
import { findCopies } from '../packages/resolve.ts';
import { type AppFunction, type Context, innermost } from '../recorder/context.ts';
import type { LiveSpan } from '../recorder/live-span.ts';
import { Patches } from '../recorder/patches.ts';
import type { Recorder } from '../recorder/recorder.ts';

// Nest catches and logs what an `@OnEvent` handler throws, so the bus never sees it.

export const NEST_EVENTS = '@nestjs/event-emitter';
const LOADER_FILE = join('dist', 'event-subscribers.loader.js');
const hooked = new WeakSet<object>();
let isInstalled: boolean | undefined;

/** For a lens that wraps Nest's emitter by hand, without `EventLensModule`. It hooks each copy that the app has loaded. */
export function recordErrorsOfLoadedNest(roots: readonly string[]): void {
  isInstalled ??= findCopies([NEST_EVENTS], roots).length > 0;
  if (isInstalled) noteEsmPackages();
  for (const { name, folder, modules } of loadedPackages()) {
    if (name !== NEST_EVENTS) continue;
    try {
      const file = join(folder, LOADER_FILE);
      const { prototype } = (modules.get(file)?.exports ?? createRequire(file)(file)).EventSubscribersLoader;
      if (!hooked.has(prototype)) recordHandlerErrors(prototype, innermost);
      hooked.add(prototype);
    } catch {
      // Jest cannot require an ES module. `EventLensModule` works there too.
    }
  }
}

/** Records what a handler throws on its listener's span. It takes Nest's loader of subscribers, or its prototype. */
export function recordHandlerErrors(loader: object, currentContext: () => Context | undefined): void {
  new Patches().method(loader, 'wrapFunctionInTryCatchBlocks', (original) => {
    return function (this: unknown, instance: Record<string, AppFunction>, key: string, ...rest: unknown[]): unknown {
      const context = currentContext();
      const record = (error: unknown): void => failListener(context, error);
      const handler = (...args: unknown[]): unknown => {
        try {
          const result = Reflect.apply(instance[key] as AppFunction, instance, args);
          // Nest awaits it, so one more handler changes nothing.
          if (types.isPromise(result)) result.then(undefined, record);
          return result;
        } catch (error) {
          record(error);
          throw error;
        }
      };
      return Reflect.apply(original(), this, [{ [key]: handler }, key, ...rest]);
    };
  });
}

/** The span may be of the package's other build, so its class cannot be tested. */
function failListener(context: Context | undefined, error: unknown): void {
  const span = context as Partial<LiveSpan> | undefined;
  if (span?.label?.kind !== 'listener' || !span.open || ((span.flags ?? 0) & STATUS_MASK) === ERROR) return;
  const recorder = span.owner as Recorder;
  try {
    recorder.fail(span as LiveSpan, error);
  } catch (fault) {
    recorder.fault = fault;
  }
}
