import timers from 'node:timers';

// Fake timers replace the functions of `node:timers` as well as the globals, and may do so before this package loads.

/** The part of Node's own Timeout class that makes and cancels a timer. */
type TimeoutClass = new (
  callback: () => void,
  afterMs: number,
  args: undefined,
  repeats: boolean,
  keepsAlive: boolean,
) => NodeJS.Timeout;

export interface Timers {
  setTimeout(callback: (value?: undefined) => void, afterMs: number): NodeJS.Timeout;
  setInterval(callback: () => void, everyMs: number): NodeJS.Timeout;
  setImmediate(callback: (value?: undefined) => void): unknown;
  clearTimeout(timer: NodeJS.Timeout | undefined): void;
}

export function findRealTimers(): Timers {
  const { setTimeout, setInterval, setImmediate } = timers;
  const sources = [setTimeout, setInterval, setImmediate].map((fn) => Function.prototype.toString.call(fn));
  const Timeout = sources.every((source) => /new (?:Timeout|Immediate)\(/.test(source))
    ? undefined
    : findTimeoutClass();
  // `close` calls Node's own `clearTimeout`, which no fake reaches.
  const clearTimeout = (timer: NodeJS.Timeout | undefined): void => void timer?.close();
  if (!Timeout) return { setTimeout, setInterval, setImmediate, clearTimeout };
  const start = (callback: () => void, ms: number, repeats: boolean): NodeJS.Timeout =>
    new Timeout(callback, Math.max(1, ms), undefined, repeats, true).refresh();
  return {
    setTimeout: (callback, afterMs) => start(callback, afterMs, false),
    setInterval: (callback, everyMs) => start(callback, everyMs, true),
    setImmediate: (callback) => start(callback, 1, false),
    clearTimeout,
  };
}

/** A socket makes its idle timer without `node:timers`, so that one is real. */
function findTimeoutClass(): TimeoutClass | undefined {
  const socket = new (process.getBuiltinModule('node:net').Socket)().setTimeout(1000);
  const key = Object.getOwnPropertySymbols(socket).find(({ description }) => description === 'timeout');
  const timer = key && (Reflect.get(socket, key) as object | null);
  socket.setTimeout(0);
  return timer?.constructor as TimeoutClass | undefined;
}
