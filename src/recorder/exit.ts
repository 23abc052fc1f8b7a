import { now } from '../model/clock.ts';
import { processWide, realProcess } from '../model/real-process.ts';
import { Patches } from './patches.ts';
import type { Recorder } from './recorder.ts';
import { isOwnSignalListener } from './signals.ts';

/** All lenses together hold up the exit for no longer than this. */
const EXIT_WAIT_MS = 2000;

/** What every copy of the package in this thread shares, so that many lenses never set off Node's warning about a leak. */
const exit = processWide('exit', () => {
  const state = {
    drains: new Set<(deadline: number) => void>(),
    patches: new Patches(),
    drained: new WeakSet<object>(),
    storeLastSpans(): void {
      const deadline = now() + EXIT_WAIT_MS;
      for (const drain of state.drains) {
        state.drained.add(drain);
        drain(deadline);
      }
    },
    /** For an exit that has kept the lens's listener from running. */
    storeIfMissed(): void {
      if ([...state.drains].some((drain) => !state.drained.has(drain))) state.storeLastSpans();
    },
    /** An exit listener that throws keeps the later ones from running. */
    storeIfExiting(): void {
      if ((realProcess as { _exiting?: boolean })._exiting) state.storeIfMissed();
    },
  };
  return state;
});

/** Makes the function that stores what was recorded last, for when the process is about to end. */
export function finalStore(recorder: Recorder, flush: (deadline: number) => void): (deadline: number) => void {
  return (deadline) => {
    const store = (): void => {
      try {
        flush(deadline);
      } catch (fault) {
        // An exception here would change the exit code.
        recorder.fault = fault;
      }
    };
    recorder.buffer.isEnding = true;
    recorder.noteExiting();
    recorder.endSettled();
    store();
    // The app's own exit listeners may come after this one, and emit. Each such cascade is stored as it ends.
    const exitAt = now();
    recorder.onEnded = (parent) => {
      if (!parent || parent.start < exitAt) store();
    };
  };
}

/** Calls `drain` when the process exits, and returns the function that cancels that. */
export function atExit(drain: (deadline: number) => void): () => void {
  const { drains, patches } = exit;
  if (drains.size === 0) hookExit();
  drains.add(drain);
  return () => {
    if (drains.delete(drain) && drains.size === 0) patches.undo();
  };
}

function hookExit(): void {
  const { patches, storeIfMissed, storeLastSpans, storeIfExiting } = exit;
  realProcess.on('exit', storeLastSpans).on('uncaughtExceptionMonitor', storeIfExiting);
  patches.onUndo(() => realProcess.off('exit', storeLastSpans).off('uncaughtExceptionMonitor', storeIfExiting));
  // An earlier exit listener that calls `process.exit()` ends the process here, before the lens's listener has run.
  patches.method(realProcess, 'reallyExit', (original) => {
    return function (this: unknown, ...args: unknown[]): unknown {
      storeIfMissed();
      return Reflect.apply(original(), this, args);
    };
  });
}

const observers = new Set<(error: unknown) => void>();

function seeUncaught(error: unknown): void {
  for (const observer of observers) observer(error);
}

/** A monitor changes nothing about how Node deals with the error. Returns the function that calls it off. */
export function onUncaught(observer: (error: unknown) => void): () => void {
  if (observers.size === 0) process.on('uncaughtExceptionMonitor', seeUncaught);
  observers.add(observer);
  return () => {
    if (observers.delete(observer) && observers.size === 0) process.off('uncaughtExceptionMonitor', seeUncaught);
  };
}

/** One of the lens's own listeners on `process`. */
export function isOwnListener(listener: unknown): boolean {
  return (
    isOwnSignalListener(listener) ||
    listener === exit.storeLastSpans ||
    listener === exit.storeIfExiting ||
    listener === seeUncaught
  );
}
