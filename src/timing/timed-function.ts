import { promisify, types } from 'node:util';
import { now, toEpochMs } from '../model/clock.ts';
import { shortPath } from '../model/place.ts';
import { dataOf } from '../model/reflect.ts';
import { snapshotError } from '../payload/error-snapshot.ts';
import { callSiteOf } from '../recorder/call-site.ts';
import type { AppFunction } from '../recorder/context.ts';
import { readValue } from '../recorder/promise-state.ts';
import { currentScene, type Step } from '../recorder/scene.ts';
import { type OnEnded, observeCall } from './call.ts';
import { type KeptCall, keep } from './history.ts';
import { shownName, snapshotterFor } from './redaction.ts';

/** A stand-in for `fn` that records each call, under the name that `nameFor` gives for the call's `this`. */
export function timedFunction(fn: AppFunction, nameFor: (self: unknown) => string): AppFunction {
  const standIn = standInFor(fn, nameFor);
  // `promisify` returns this in place of the function, as for `exec` and `setTimeout`, and its calls would go unrecorded.
  const promised: unknown = Reflect.get(fn, promisify.custom);
  if (typeof promised === 'function') {
    const value = standInFor(promised as AppFunction, nameFor);
    Object.defineProperty(standIn, promisify.custom, { value, configurable: true, writable: true });
  }
  return standIn;
}

function standInFor(fn: AppFunction, nameFor: (self: unknown) => string): AppFunction {
  function standIn(this: unknown, ...args: unknown[]): unknown {
    const target: AppFunction | undefined = new.target;
    const call = target ? () => Reflect.construct(fn, args, target === standIn ? fn : target) : fn;
    let begun: ReturnType<typeof begin> | undefined;
    try {
      begun = begin(nameFor(this), args, standIn);
    } catch {
      // The stack is full. The call goes unrecorded, and meets its own fate.
    }
    return begun ? observeCall(begun.step, call, this, args, begun.onEnded) : Reflect.apply(call, this, args);
  }
  standIn.prototype = dataOf(fn, 'prototype');
  for (const key of ['name', 'length']) Object.defineProperty(standIn, key, { value: Reflect.get(fn, key) });
  // So it has the function's own properties and decorators' metadata, and an async one's `constructor`.
  return Object.setPrototypeOf(standIn, fn);
}

function begin(name: string, args: unknown[], callee: AppFunction): { step: Step | undefined; onEnded: OnEnded } {
  const scene = currentScene();
  const snapshotter = snapshotterFor(scene);
  const place = callSiteOf(callee);
  const callSite = place ? (scene?.placeOf(place) ?? `${shortPath(place.file, process.cwd())}:${place.line}`) : null;
  const call: KeptCall = {
    name: shownName(name),
    startedAtMs: toEpochMs(now()),
    durationMs: null,
    status: 'unfinished',
    arguments: snapshotter.toText(args),
    callSite,
  };
  const { hidden } = snapshotter;
  keep(call);
  const step = scene?.step(name, callSite ? { callSite } : undefined);
  step?.attach('arguments', call.arguments, hidden);
  const start = now();
  const onEnded: OnEnded = (failed, outcome) => {
    call.durationMs = now() - start;
    call.status = failed ? 'error' : 'ok';
    if (failed) call.error = snapshotError(outcome, snapshotter, hidden);
    else {
      call.result = snapshotter.toText(types.isPromise(outcome) ? readValue(outcome) : outcome);
      step?.attach('result', call.result);
    }
  };
  return { step, onEnded };
}
