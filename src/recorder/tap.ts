import { ARGUMENTS, NO_ARGUMENTS } from '../model/batch.ts';
import { messageOf } from '../model/lens-error.ts';
import type { Drift } from '../model/shape.ts';
import type { SpanDetails } from '../model/span.ts';
import { NO_PAYLOAD } from './buffer.ts';
import type { BusView, Sieve } from './bus-view.ts';
import { callSiteOf } from './call-site.ts';
import { BusWatch, type WatchedBus } from './clues/bus-watch.ts';
import type { Clues } from './clues/clues.ts';
import type { AppFunction } from './context.ts';
import type { DeclaredSchemas } from './declared-schemas.ts';
import { type Describe, detailsOf } from './describe.ts';
import { Dispatch } from './dispatch.ts';
import { isOwnListener } from './exit.ts';
import { LiveSpan } from './live-span.ts';
import type { EventEntry, Names } from './names.ts';
import type { Recorder } from './recorder.ts';
import type { Registrations } from './registrations.ts';

/** Is told what a batch does not carry. No method may run the app's code. */
export interface EmitObserver {
  /** `event` and `payload` are the app's own, before redaction. No listener has run yet. */
  dispatched?(span: LiveSpan, event: string, payload: unknown): void;
  /** The options `events` and `ignore` leave this emit out. */
  leftOut(event: EventEntry, listeners: () => readonly object[]): void;
  /** This emit went through a copy of `emit` from before `wrap`, and so is not recorded. */
  emittedEarly?(event: EventEntry, listeners: () => readonly object[]): void;
}

export interface TapOptions {
  observer: EmitObserver | undefined;
  payloads: boolean;
  captureCallSites: boolean;
  describe: Describe | undefined;
  schemas: DeclaredSchemas | undefined;
  registrations: Registrations;
  clues: Clues;
  allBuses(): readonly WatchedBus[];
  /** Gives the order in which one dispatch calls its listeners, in place of the bus's own. */
  shuffle: (<Listener>(listeners: readonly Listener[]) => Listener[]) | undefined;
}

/** What a tap knows of its bus from the start. */
export interface BusFacts {
  name: string | undefined;
  /** The same for buses of one class. */
  kind: object | null;
  sieve: Sieve | undefined;
}

/** The recorder as one wrapped bus sees it. No method here throws. */
export class Tap implements WatchedBus {
  readonly recorder: Recorder;
  readonly names: Names;
  /** False once the bus is unwrapped, for the sake of wrappers that the app still holds. */
  active = true;
  /** Undefined where the bus's listeners are out of sight. */
  view: BusView | undefined;
  readonly busName: string | undefined;
  readonly kind: BusFacts['kind'];
  readonly shuffle: TapOptions['shuffle'];
  readonly watch: BusWatch;
  readonly sieve: Sieve | undefined;
  /** Stands for the tap in its spans, which a timer can keep long after the bus should be gone. */
  private readonly token = {};
  private readonly options: TapOptions;

  constructor(recorder: Recorder, names: Names, options: TapOptions, { name, kind, sieve }: BusFacts) {
    this.recorder = recorder;
    this.names = names;
    this.options = options;
    this.busName = name;
    this.kind = kind;
    this.sieve = sieve;
    this.shuffle = options.shuffle;
    this.watch = new BusWatch(this, options.allBuses, options.clues);
  }

  /**
   * Begins a dispatch, unless it is not to be recorded. Its payload is `args` from index `first` on, and `emit` is the
   * function that the app called.
   */
  open(event: unknown, args: readonly unknown[], first: number, emit: AppFunction): Dispatch | undefined {
    const { recorder, options } = this;
    try {
      if (!this.active || !recorder.isRecording()) return undefined;
      const owner = this.sieve?.emitted(event, emit) ?? true;
      if (owner === false) return undefined;
      const entry = this.names.event(this.busName, event, owner === true ? undefined : owner);
      if (!entry.selected) return void options.observer?.leftOut(entry, () => this.view?.listeners(event) ?? []);
      const count = args.length - first;
      const payload = count === 1 ? args[first] : count > 1 ? args.slice(first) : NO_PAYLOAD;
      const details = options.describe && this.described(entry.name, payload);
      const span = recorder.begin(
        entry.dispatch,
        options.payloads ? payload : NO_PAYLOAD,
        count > 1 ? ARGUMENTS : count < 1 ? NO_ARGUMENTS : 0,
      );
      const dispatch = new Dispatch(this.token, recorder, this.names, entry, span);
      try {
        options.observer?.dispatched?.(span, entry.name, payload === NO_PAYLOAD ? undefined : payload);
        if (details) recorder.note(span, details);
        if (options.captureCallSites || span.part.takesSites) this.noteSite(span, emit);
        if (owner !== true) return dispatch;
        if (recorder.turns && typeof payload === 'object' && payload !== null)
          span.payload = { event: entry.dispatch.label.name, value: payload, text: '', found: [] };
        this.watch.dispatched(event, entry, dispatch, emit);
        if (options.schemas) this.check(span, entry.name, payload === NO_PAYLOAD ? undefined : payload);
      } catch (fault) {
        recorder.fault = fault;
      }
      return dispatch;
    } catch (fault) {
      recorder.fault = fault;
      return undefined;
    }
  }

  get notesEarlyEmits(): boolean {
    return this.options.observer?.emittedEarly !== undefined;
  }

  /** The bus is emitting the event through a copy of `emit` from before `wrap`. */
  emittedEarly(event: unknown): void {
    try {
      const entry = this.active && this.recorder.isRecording() ? this.names.event(this.busName, event) : undefined;
      if (entry?.selected) this.options.observer?.emittedEarly?.(entry, () => this.view?.listeners(event) ?? []);
    } catch (fault) {
      this.recorder.fault = fault;
    }
  }

  /** The dispatch of this bus whose own async context this is, for buses that call their listeners later. */
  current(): Dispatch | undefined {
    const context = this.recorder.context();
    const dispatch = context instanceof LiveSpan ? (context.dispatch as Dispatch | undefined) : undefined;
    return dispatch?.owner === this.token ? dispatch : undefined;
  }

  /**
   * Takes note of a listener: one that the app is passing to `registrar`, or one that was there before. `event` is a
   * pattern for a wildcard listener, and undefined where the adapter does not know it.
   */
  registered(event: unknown, listener: unknown, registrar?: AppFunction): void {
    try {
      if (Object(listener) !== listener || !this.active || this.recorder.closed) return;
      if (isOwnListener(listener) || this.sieve?.added(event, registrar) === false) return;
      if (typeof listener === 'function') this.names.nameListener(listener, registrar);
      const entry = event === undefined ? undefined : this.names.event(this.busName, event);
      if (!entry || !(entry.selected || entry.name.includes('*'))) return;
      this.options.registrations.add(this.names.listener(entry, listener as object), registrar);
      this.watch.registered(event, entry, listener as object, registrar);
    } catch (fault) {
      this.recorder.fault = fault;
    }
  }

  private check(span: LiveSpan, event: string, payload: unknown): void {
    const { recorder } = this;
    const note = (violations: Drift[] | undefined): void => {
      if (violations?.length) recorder.note(span, { violations });
    };
    const warn = (error: unknown): void =>
      recorder.warn(`A schema failed, so its payload was not checked: ${messageOf(error)}`, error);
    try {
      const result = recorder.ignore(() => this.options.schemas?.check(event, payload));
      if (result && 'then' in result) result.then(note).catch(warn);
      else note(result);
    } catch (error) {
      warn(error);
    }
  }

  private described(event: string, payload: unknown): SpanDetails | undefined {
    const { recorder, options } = this;
    try {
      const description = recorder.ignore(() =>
        options.describe?.(event, payload === NO_PAYLOAD ? undefined : payload),
      );
      return description ? detailsOf(description, recorder.snapshotter) : undefined;
    } catch (error) {
      recorder.warn(`describe failed, so its dispatch is recorded without it: ${messageOf(error)}`, error);
      return undefined;
    }
  }

  private noteSite(span: LiveSpan, emit: AppFunction): void {
    const place = callSiteOf(emit);
    if (place) this.recorder.note(span, { attributes: { callSite: this.names.place(place) } });
  }
}
