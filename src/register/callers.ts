import { isNodeFile, isOwnFile, packageOf } from '../model/place.ts';
import { framesBelow } from '../recorder/call-site.ts';
import type { AppFunction } from '../recorder/context.ts';

/** They only pass a call on to themselves, as `once` does to `on`. */
const BUS_PACKAGE = /^(?:eventemitter[23]|emittery|mitt|events)$/;
const FRAMES = 6;

export const APP = Symbol('the app');
export const NODE = Symbol('Node');
/** Or the name of a package. */
export type Caller = typeof APP | typeof NODE | string;

/** Whose code called `callee`. `events.once` and its like do not count. */
export function callerOf(callee: AppFunction): Caller {
  for (const frame of framesBelow(callee, FRAMES)) {
    const file = frame.getFileName() ?? '';
    const library = packageOf(file);
    if (
      file === '' ||
      /^node:(?:events|domain|internal\/event_target)$/.test(file) ||
      isOwnFile(file) ||
      BUS_PACKAGE.test(library ?? '')
    )
      continue;
    return isNodeFile(file) ? NODE : (library ?? APP);
  }
  return NODE;
}
