import type { AppFunction } from '../recorder/context.ts';
import type { Dispatch } from '../recorder/dispatch.ts';
import type { PromiseUse } from '../recorder/promise-watch.ts';
import type { Recorder } from '../recorder/recorder.ts';
import type { Tap } from '../recorder/tap.ts';

export type Entries = Record<PropertyKey, unknown>;

export interface SwapContext {
  recorder: Recorder;
  dispatch: Dispatch;
  /** The bus lets go of what its listeners return. */
  discards: boolean;
  shuffle: Tap['shuffle'];
}

/**
 * Traces the listeners of one dispatch while the app's own functions stay in the bus's registry. Stand-ins take their
 * place just before the bus's `emit` reads it, and the first stand-in to be called puts them back. The bus has its
 * copy by then, so its own rules on order, duplicates, `once` and removal all apply, and no listener sees a stand-in.
 */
export abstract class Swap<Bus = object> {
  readonly bus: Bus;
  readonly event: unknown;
  installed = false;
  /** The listeners that the bus is going to call, in order. */
  due: object[] = [];
  protected readonly context: SwapContext;
  private entries: Entries | undefined;
  private key: PropertyKey = '';
  private stored: unknown;
  private standIns: unknown;

  constructor(bus: Bus, event: unknown, context: SwapContext) {
    this.bus = bus;
    this.event = event;
    this.context = context;
  }

  /** Puts the stand-ins in place, and sets `due`. */
  protected abstract put(): void;

  install(): void {
    this.put();
    this.installed = true;
  }

  restore(): void {
    if (!this.installed) return;
    if (this.entries && this.entries[this.key] === this.standIns) this.entries[this.key] = this.stored;
    this.entries = undefined;
    this.installed = false;
  }

  /** The dispatch is over. */
  end(): void {
    this.restore();
  }

  protected replace(entries: Entries, key: PropertyKey, standIns: unknown): void {
    this.stored = entries[key];
    this.entries = entries;
    this.key = key;
    this.standIns = standIns;
    try {
      entries[key] = standIns;
    } catch {
      // The registry is frozen. The dispatch then says that its listeners are not watched.
    }
  }

  /** For registries that hold one function, or an array of them, under the event. Returns those functions. */
  protected replaceFunctions(entries: Entries | undefined, key: unknown): AppFunction[] {
    const stored = entryOf(entries, key);
    const listeners = typeof stored === 'function' ? [stored] : Array.isArray(stored) ? this.ordered(stored) : [];
    if (entries && listeners.length > 0)
      this.replace(entries, key as PropertyKey, this.standInsFor(Array.isArray(stored) ? listeners : stored));
    return listeners;
  }

  /** A copy, in the order in which they are to be called. */
  protected ordered<Item>(items: readonly Item[]): Item[] {
    return this.context.shuffle?.(items) ?? items.slice();
  }

  protected standInsFor(stored: unknown): unknown {
    return Array.isArray(stored)
      ? stored.map((listener) => this.standIn(listener))
      : this.standIn(stored as AppFunction);
  }

  protected standIn(listener: AppFunction): AppFunction {
    const swap = this;
    const { recorder, dispatch, discards } = this.context;
    return function (this: unknown, ...args: unknown[]): unknown {
      swap.restore();
      return recorder.run(dispatch.listener(listener), listener, this, args, promiseUse(listener, discards));
    };
  }
}

/** An object as a key would have its `toString` called once more than on a bare bus. */
export function entryOf(entries: Entries | undefined, key: unknown): unknown {
  const isKey = typeof key === 'string' || (typeof key !== 'function' && (typeof key !== 'object' || key === null));
  return isKey && entries && Object.hasOwn(entries, key as PropertyKey) ? entries[key as PropertyKey] : undefined;
}

const ASYNC_FUNCTION = Object.getPrototypeOf(async () => {});

/** Nobody but its caller holds the promise of an `async function`; any other promise may be the app's too. */
export function promiseUse(listener: AppFunction, discards: boolean): PromiseUse {
  return discards && Object.getPrototypeOf(listener) === ASYNC_FUNCTION ? 'discarded' : 'kept';
}
