import { now } from '../model/clock.ts';

// For runtimes in which the store is used from a thread, and not from a subprocess. Ending a thread inside a native
// call can crash the process. Through shared memory, the app's thread halts a thread that uses the store between two
// calls, even while its own event loop is not turning.

export const PHASE = 0;
/** 1 while the thread is inside a call to the store. */
const IN_CALL = 1;
export const HALT_SLOTS = 2;

export const RUNNING = 0;
const HALTED = 1;

/** On the thread: makes a call, unless the process is ending. */
export function guarded<T>(shared: Int32Array, call: () => T): T {
  for (publish(shared, IN_CALL, 1); Atomics.load(shared, PHASE) === HALTED; publish(shared, IN_CALL, 1)) {
    publish(shared, IN_CALL, 0);
    Atomics.wait(shared, PHASE, HALTED);
  }
  try {
    return call();
  } finally {
    publish(shared, IN_CALL, 0);
  }
}

/** On the app's thread: returns once the other is outside any call, and will begin none. */
export function halt(shared: Int32Array, deadline: number): void {
  publish(shared, PHASE, HALTED);
  waitFor(shared, IN_CALL, (inCall) => inCall === 0, deadline);
}

export function publish(shared: Int32Array, slot: number, value: number): void {
  Atomics.store(shared, slot, value);
  Atomics.notify(shared, slot);
}

export function waitFor(
  shared: Int32Array,
  slot: number,
  isReached: (value: number) => boolean,
  deadline: number,
): boolean {
  for (;;) {
    const value = Atomics.load(shared, slot);
    if (isReached(value)) return true;
    const remainingMs = deadline - now();
    if (remainingMs <= 0) return false;
    Atomics.wait(shared, slot, value, remainingMs);
  }
}
