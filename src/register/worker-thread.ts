import { EventEmitter } from 'node:events';
import { Patches } from '../recorder/patches.ts';
import { tellRun } from '../run-folder.ts';
import { APP, callerOf } from './callers.ts';

/** Each look takes a stack trace, so a thread that is busy with libraries' events is soon left alone. */
const MAX_LOOKS = 2000;
/** An emitter sends these by itself, as `process` does on each `process.on`. */
const BOOKKEEPING: readonly unknown[] = ['newListener', 'removeListener'];

/** A worker thread is not traced. This tells `event-lens run` if the app's own code uses an emitter in one. */
export function reportEmitterUse(): void {
  const patches = new Patches();
  let looks = 0;
  patches.method(EventEmitter.prototype, 'emit', (original) => {
    return function emit(this: object, ...args: unknown[]): unknown {
      // A bus with an `emit` of its own has been wrapped by a lens in this thread.
      const isPassedOver =
        Object(this) !== this || 'pipe' in this || BOOKKEEPING.includes(args[0]) || Object.hasOwn(this, 'emit');
      const isApp = !isPassedOver && looks++ < MAX_LOOKS && callerOf(emit, 'emit') === APP;
      const method = original();
      if (isApp) tellRun({ type: 'worker-thread' });
      if (isApp || looks >= MAX_LOOKS) patches.undo();
      return Reflect.apply(method, this, args);
    };
  });
}
