import { errorMonitor } from 'node:events';
import { isLibraryFile, isNodeFile } from '../model/place.ts';
import { framesBelow } from '../recorder/call-site.ts';
import type { AppFunction } from '../recorder/context.ts';
import type { Patches } from '../recorder/patches.ts';
import type { Tap } from '../recorder/tap.ts';

// A copy of `emit` that was bound or destructured before `wrap` goes past the lens. It still has to read the bus's
// registry, so a test lens watches that. Each read takes a stack trace, which is too slow for any other lens.

const EMIT = /(?:^|\.)emit(?:Async|Serial)?$/;

/** Whether a bus's own `emit` has called `callee`, at most `depth` frames up, outside any dispatch of the lens. */
export function isCalledByEarlyEmit(tap: Tap, callee: AppFunction, depth: number): boolean {
  if (!tap.notesEarlyEmits || tap.current()) return false;
  return framesBelow(callee, depth).some((frame) => {
    const file = frame.getFileName() ?? '';
    return EMIT.test(frame.getFunctionName() ?? '') && (isNodeFile(file) || isLibraryFile(file));
  });
}

/** For a bus that keeps its listeners in `_events`. */
export function noteEarlyEmits(bus: object, tap: Tap, patches: Patches): void {
  const own = Object.getOwnPropertyDescriptor(bus, '_events');
  if (!tap.notesEarlyEmits || !own?.configurable || !own.writable) return;
  let entries: unknown = own.value;
  const watched = new WeakMap<object, object>();
  const handler: ProxyHandler<object> = {
    get(target, event) {
      if (event !== errorMonitor) tap.emittedEarly(event);
      return Reflect.get(target, event);
    },
  };
  function get(): unknown {
    if (typeof entries !== 'object' || entries === null || !isCalledByEarlyEmit(tap, get, 1)) return entries;
    if (!watched.has(entries)) watched.set(entries, new Proxy(entries, handler));
    return watched.get(entries);
  }
  function set(this: object, value: unknown): void {
    // An object that inherits from the bus gets a registry of its own.
    if (this === bus || !Object.prototype.isPrototypeOf.call(bus, this)) entries = value;
    else Object.defineProperty(this, '_events', { ...own, value });
  }
  Object.defineProperty(bus, '_events', { get, set, enumerable: own.enumerable, configurable: true });
  patches.onUndo(() => Reflect.defineProperty(bus, '_events', { ...own, value: entries }));
}
