import type { WatcherState } from '../model/documents.ts';
import { quote } from '../model/lens-error.ts';
import { isEffect } from '../model/span.ts';
import { noteDriverError } from '../payload/driver-errors.ts';
import { type AppFunction, type Context, innermost, inThisFlow, resume } from './context.ts';
import { EffectName, type Effects } from './effects.ts';
import type { Entries } from './entries.ts';
import { type LiveSpan, Veil } from './live-span.ts';
import { putMark } from './marks.ts';
import type { Effect, OpenSpan } from './open-span.ts';
import { Patches } from './patches.ts';

/** What a watcher records through. Outside a trace, and once the lens is closed, it only passes calls on. */
export interface WatcherTap {
  /** Runs `fn` as an effect of the current span, which lasts until its promise settles. Returns what `fn` returns. */
  run<T>(kind: string, name: string, fn: () => T, attributes?: object): T;
  /** Begins an effect that the watcher ends itself, for an API with callbacks. */
  begin(kind: string, name: string, attributes?: object): Effect | undefined;
  /** Makes a callback run under the current span, wherever it is called from. */
  bind<F extends (...args: never[]) => unknown>(callback: F): F;
  /** Puts a log line on the current span. */
  mark(level: string, message: string, fields?: unknown): void;
}

/** Hooks one library. `watch` may return a function that undoes that, for `close`. */
export interface Watcher {
  name: string;
  // biome-ignore lint/suspicious/noConfusingVoidType: a watcher with nothing to undo has no return statement
  watch(tap: WatcherTap): (() => void) | void;
}

/** A lens, as its watchers see it. */
export interface WatchingLens {
  effects: Effects;
  entries: Entries;
  isTestLens: boolean;
  report(state: WatcherState): void;
}

const MAX_NAMES = 2000;

/** A library is hooked once however many lenses watch it; each effect goes to the lens whose span is innermost. */
export class EffectTap implements WatcherTap {
  readonly patches = new Patches();
  /** The folders that the app's packages are looked for from. */
  readonly roots: readonly string[];
  /** By their recorders, oldest first. */
  readonly lenses = new Map<object, WatchingLens>();
  state: WatcherState = { state: 'watching' };
  /** The copies of its driver that it has met, by folder: why one could not be hooked, or undefined if it is. */
  readonly copies = new Map<string, string | undefined>();
  /** While a recording runs: gives a context to the effects that have none, if it may have caused them. */
  fallback: (() => Context | undefined) | undefined;
  private readonly names = new Map<string, EffectName>();

  constructor(roots: readonly string[]) {
    this.roots = roots;
  }

  setState(state: WatcherState): void {
    this.state = state;
    for (const lens of this.lenses.values()) lens.report(state);
  }

  /** One copy that cannot be hooked makes the whole watcher count as failed. */
  setCopy(folder: string, failure: string | undefined): void {
    this.copies.set(folder, failure);
    const reason = [...this.copies.values()].find((one) => one !== undefined);
    const state = reason === undefined ? 'watching' : 'failed';
    if (state !== this.state.state || reason !== this.state.reason) this.setState({ state, reason });
  }

  /**
   * The innermost context of a lens that has this watcher. A test lens further out comes first, or its assertions would
   * miss what happens inside the requests and steps of the app's own lens.
   */
  context(from = innermost()): Context | undefined {
    if (!from) return this.fallback?.();
    if (!from.outer) return from;
    let nearest: Context | undefined;
    for (let context: Context | undefined = from; context; context = context.outer) {
      const lens = this.lenses.get(context.owner);
      if (!lens) continue;
      if (context instanceof Veil && context.yieldsEffects) return nearest ?? context;
      if (lens.isTestLens) return context;
      nearest ??= context;
    }
    return nearest;
  }

  /** The lens that records here, if any does. A watcher asks first, so that it does no work for nothing. */
  effects(context = this.context()): Effects | undefined {
    const effects = context && this.lenses.get(context.owner)?.effects;
    return effects && !effects.recorder.paused && spanOf(context) ? effects : undefined;
  }

  /** The lens for work that begins outside any span. */
  entries(): Entries | undefined {
    return [...this.lenses.values()].at(-1)?.entries;
  }

  open(name: EffectName, caller?: AppFunction, from = innermost()): OpenSpan | undefined {
    const context = this.context(from);
    return this.effects(context)?.begin(name, spanOf(context) as LiveSpan, caller);
  }

  nameOf(kind: string, name: string, create = () => new EffectName(kind, name)): EffectName {
    const key = `${kind} ${name}`;
    let known = this.names.get(key);
    if (!known) {
      if (this.names.size >= MAX_NAMES) this.names.clear();
      known = create();
      this.names.set(key, known);
    }
    return known;
  }

  /** Keeps the values that a driver's error quotes out of every record of it. */
  scrub(error: unknown): unknown {
    noteDriverError(error);
    return error;
  }

  begin(kind: string, name: string, attributes?: object): OpenSpan | undefined {
    const effects = this.effects();
    if (!effects) return undefined;
    if (typeof kind !== 'string' || !/^[a-z][\w-]{0,30}$/i.test(kind) || !isEffect(kind)) {
      effects.recorder.warn(
        `A watcher's effect was left out: its kind is ${quote(kind)}; expected a word of its own, such as "s3"`,
      );
      return undefined;
    }
    const effect = this.open(this.nameOf(kind, String(name).slice(0, 4000)));
    if (attributes) effect?.describe(attributes);
    effect?.returned();
    return effect;
  }

  run<T>(kind: string, name: string, fn: () => T, attributes?: object): T {
    const effect = this.begin(kind, name, attributes);
    if (!effect) return fn();
    const { recorder, span } = effect;
    recorder.running.resume(span);
    // The effect is not the context of what `fn` does: it has no children.
    return recorder.run(span, resume, undefined, [innermost(), fn, undefined, []], 'kept') as T;
  }

  bind<F extends AppFunction>(callback: F): F {
    const [context, fn] = [innermost(), inThisFlow(callback)];
    return function (this: unknown, ...args: unknown[]): unknown {
      return resume(context, fn, this, args);
    } as AppFunction as F;
  }

  mark(level: string, message: string, fields?: unknown): void {
    const context = this.context();
    const effects = this.effects(context);
    if (!effects) return;
    const { recorder } = effects;
    const text = typeof message === 'object' ? recorder.snapshotter.toText(message) : String(message);
    putMark(recorder, spanOf(context), { type: 'log', level: String(level), message: text, fields });
  }
}

export function spanOf(context: Context | undefined): LiveSpan | undefined {
  return context instanceof Veil ? context.parentOfEffects() : context;
}
