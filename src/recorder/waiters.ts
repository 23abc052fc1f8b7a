import { type EventEmitter, on, once } from 'node:events';
import { functionName } from '../model/reflect.ts';
import { sourceOf } from './patches.ts';

let sources: Set<string> | undefined;

/** Whether a listener only wakes code that awaits the event: one of `events.once` or `events.on`, or a promise's own. */
export function isWaiter(listener: object): boolean {
  sources ??= learnSources();
  const source = sourceOf(listener);
  // A bound function has the same source as a promise's `resolve`, but it has a name.
  return sources.has(source) && (!source.includes('[native code]') || functionName(listener) === '');
}

/** Node's listeners are closures that differ between its versions, so it is asked for them. */
function learnSources(): Set<string> {
  const found = new Set<string>();
  const add = (_: unknown, listener: unknown): unknown => found.add(sourceOf(listener));
  const probe = { on: add, once: add, removeListener() {} } as unknown as EventEmitter;
  void once(probe, 'probe');
  on(probe, 'probe', { close: ['close'] });
  void new Promise((resolve) => add(undefined, resolve));
  return found;
}
