import { isMainThread } from 'node:worker_threads';
import { inMicrotask, now, setImmediate } from '../model/clock.ts';
import { processWide, realProcess } from '../model/real-process.ts';
import { Patches } from './patches.ts';

const SIGNALS = ['SIGTERM', 'SIGINT'] as const;
export type StopSignal = (typeof SIGNALS)[number];

/** All lenses together hold up a signal for no longer than this. */
const SIGNAL_WAIT_MS = 2000;

export interface SignalSubscriber {
  /** Blocks until all is stored. `isEnding` is false where the process may go on. */
  store(deadline: number, isEnding: boolean): void;
  /** Told which signals would end the process at once, were it not for the lens's listener. */
  onFatalSignals?(signals: StopSignal[]): void;
}

/** A listener changes what a signal does, so this has one only while it is needed, and then does what Node would have. */
class SignalWatch {
  private readonly subscribers = new Set<SignalSubscriber>();
  private readonly patches = new Patches();
  /** The signals that a listener of the app's has been given. The app may take its time over those. */
  private readonly handedOn = new Set<StopSignal>();

  add(subscriber: SignalSubscriber): () => void {
    if (this.subscribers.add(subscriber).size === 1) this.hook();
    this.review();
    // A script that never yields would end without a look at the signals that came meanwhile.
    setImmediate(() => setImmediate(() => {}));
    return () => {
      if (!this.subscribers.delete(subscriber)) return;
      subscriber.onFatalSignals?.([]);
      if (this.subscribers.size === 0) this.patches.undo();
    };
  }

  isOwnListener(listener: unknown): boolean {
    return listener === this.onSignal || listener === this.onListenersChanged;
  }

  /** The lens's listener runs first and removes itself, since libraries such as signal-exit act only if no listener but theirs is there. */
  private readonly onSignal = (signal: StopSignal): void => {
    // The listener stays until the patched `kill` has stored everything, or a second Ctrl-C would cut that short.
    if (this.isFatal(signal)) return void realProcess.kill(realProcess.pid, signal);
    this.handedOn.add(signal);
    realProcess.off(signal, this.onSignal);
    setImmediate(this.review);
    this.store(false);
  };

  private readonly onListenersChanged = (event: string | symbol, listener: unknown): void => {
    if (listener !== this.onSignal && isStopSignal(event)) inMicrotask(this.review);
  };

  private readonly review = (): void => {
    if (this.subscribers.size === 0) return;
    for (const signal of SIGNALS)
      if (realProcess.listeners(signal)[0] !== this.onSignal)
        realProcess.off(signal, this.onSignal).prependListener(signal, this.onSignal as NodeJS.SignalsListener);
    const fatal = SIGNALS.filter((signal) => this.isFatal(signal) && !this.handedOn.has(signal));
    for (const subscriber of this.subscribers) subscriber.onFatalSignals?.(fatal);
  };

  private hook(): void {
    const { patches, onListenersChanged, onSignal } = this;
    const emitter: NodeJS.EventEmitter = realProcess;
    emitter.on('newListener', onListenersChanged).on('removeListener', onListenersChanged);
    patches.onUndo(() => {
      emitter.off('newListener', onListenersChanged).off('removeListener', onListenersChanged);
      for (const signal of SIGNALS) emitter.off(signal, onSignal);
    });
    // An app that has finished its own shutdown sends itself the signal, and expects that call not to return.
    patches.method(realProcess, 'kill', (original) => {
      return (...args: unknown[]): unknown => {
        const [pid, signal = 'SIGTERM'] = args;
        if (pid === realProcess.pid && isStopSignal(signal) && this.isFatal(signal)) {
          // The system does not let a signal end process 1, as which a container often runs the app.
          this.store(pid !== 1);
          emitter.off(signal, onSignal);
          setImmediate(this.review);
        }
        return Reflect.apply(original(), realProcess, args);
      };
    });
  }

  private isFatal(signal: StopSignal): boolean {
    return realProcess.listeners(signal).every((listener) => listener === this.onSignal);
  }

  private store(isEnding: boolean): void {
    const deadline = now() + SIGNAL_WAIT_MS;
    for (const subscriber of this.subscribers) subscriber.store(deadline, isEnding);
  }
}

const watch = processWide('signals', () => new SignalWatch());

/** Stores everything on SIGTERM or SIGINT, and then lets the signal take its course. Returns how to stop doing so. */
export function storeOnSignal(subscriber: SignalSubscriber): () => void {
  // Only the main thread gets signals.
  return isMainThread ? watch.add(subscriber) : () => {};
}

export function isOwnSignalListener(listener: unknown): boolean {
  return watch.isOwnListener(listener);
}

function isStopSignal(value: unknown): value is StopSignal {
  return SIGNALS.includes(value as StopSignal);
}
