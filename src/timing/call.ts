import { types } from 'node:util';
import type { AppFunction } from '../recorder/context.ts';
import { watchPromise } from '../recorder/promise-watch.ts';
import type { Step } from '../recorder/scene.ts';

/** `outcome` is what was thrown, or else what was returned: a promise, if it was one. */
export type OnEnded = (failed: boolean, outcome: unknown) => void;

/** Calls `fn`, in a step if there is one, and tells when it has returned, thrown or settled. It changes none of that. */
export function observeCall(
  step: Step | undefined,
  fn: AppFunction,
  self: unknown,
  args: unknown[],
  onEnded: OnEnded,
): unknown {
  let result: unknown;
  // The stack may be full, and the app must then get its own outcome all the same.
  try {
    result = step ? step.run(fn, self, args) : Reflect.apply(fn, self, args);
  } catch (error) {
    try {
      onEnded(true, error);
    } catch {}
    throw error;
  }
  try {
    if (!types.isPromise(result)) onEnded(false, result);
    else
      watchPromise(result, 'kept', (rejected, reason) => {
        try {
          onEnded(rejected, rejected ? reason : result);
        } catch {}
      });
  } catch {}
  return result;
}
