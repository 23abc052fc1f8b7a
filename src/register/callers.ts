import { isNodeFile, isOwnFile, packageOf } from '../model/place.ts';
import { ADDER, framesBelow } from '../recorder/call-site.ts';
import type { AppFunction } from '../recorder/context.ts';

/** They only pass a call on to themselves, as `once` does to `on`. */
const BUS_PACKAGE = /^(?:eventemitter[23]|emittery|mitt|events)$/;
/** It adds only the app's `@OnEvent` methods. */
const NEST_EVENTS = '@nestjs/event-emitter';
/** A library's method of such a name acts for its caller: it is an override, or a facade such as socket.io's. */
const GO_BETWEENS = { emit: /(?:^|\.)emit$/, add: ADDER };
const FRAMES = 12;

export const APP = Symbol('the app');
const NODE = Symbol('Node');
/** Or the name of a package. */
export type Caller = typeof APP | typeof NODE | string;

/** Whose code called `callee`. `events.once` and its like do not count. */
export function callerOf(callee: AppFunction, action: keyof typeof GO_BETWEENS): Caller {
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
    const caller = isNodeFile(file) ? NODE : (library ?? APP);
    if (caller === APP || (caller === NEST_EVENTS && action === 'add')) return APP;
    const goBetween = GO_BETWEENS[action];
    if (!goBetween.test(frame.getFunctionName() ?? '') && !goBetween.test(frame.getMethodName() ?? '')) return caller;
  }
  return NODE;
}
