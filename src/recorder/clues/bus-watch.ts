import { now } from '../../model/clock.ts';
import type { Loop, Unheard } from '../../model/clue.ts';
import type { BusView, Sieve } from '../bus-view.ts';
import type { AppFunction } from '../context.ts';
import type { Dispatch } from '../dispatch.ts';
import type { LiveSpan } from '../live-span.ts';
import type { EventEntry } from '../names.ts';
import type { Clues } from './clues.ts';
import { type Growing, watchGrowth } from './piles.ts';

/** As much of a tap as its watch needs. */
export interface WatchedBus {
  view: BusView | undefined;
  busName: string | undefined;
  /** The same for buses of one class. */
  kind: object | null;
  /** Only a bus that nobody wrapped by hand has one. It is then named after its class. */
  sieve: Sieve | undefined;
  watch: BusWatch;
}

/** What one event has been through on one bus. */
interface EventPast extends Growing {
  hadListener: boolean;
  /** Its first dispatch, if that had no listener. */
  lost?: { span: LiveSpan; clue: Unheard } | undefined;
  /** When it was last looked into for having no listener. */
  lookedAt: number;
  /** Dispatches that its listener is thought to have missed, until it hears one; with the key of each one's clue. */
  missed?: { span: LiveSpan; key: 'unheard' | 'elsewhere' }[] | undefined;
}

const MAX_EVENTS = 2000;
const MAX_OTHERS = 200;
const MAX_MISSED = 20;
/** A first listener that comes within this long of the first dispatch was meant to hear it. */
const MOMENTS_MS = 2000;
/** An event that keeps going unheard is looked into the first few times, and then once in this long. */
const FIRST_TIMES = 5;
const LOOK_EVERY_MS = 1000;
/** With more buses of one class than this, each stands for a thing, and need not have the listeners that another has. */
const MAX_ALIKE = 4;
/** Unrelated emitters all have these. */
const COMMON_EVENT =
  /^(?:abort|add|change|close[d]?|complete[d]?|connect(?:ed|ion)?|data|debug|destroy|disconnect(?:ed)?|done|drain|end|exit|finish(?:ed)?|idle|info|log|message|open|progress|ready|remove|start(?:ed)?|stop(?:ped)?|tick|timeout|update|warn(?:ing)?)$/;
/** A class that is there to carry events. An instance of any other, such as a `Job`, tells only of itself. */
const BUS_CLASS = /(?:bus|emitter\d?|emittery|EventTarget|events|hub|dispatcher|PubSub|^mitt)$/i;
const IN_TEST_FILE = /\.(?:test|spec)\.\w+:\d+$/;
const MAX_LOOP = 100;

/** Looks for events that go astray on one bus, listeners that pile up on it, and dispatches that come round again. */
export class BusWatch {
  private readonly bus: WatchedBus;
  private readonly allBuses: () => readonly WatchedBus[];
  private readonly clues: Clues;
  private readonly pasts = new Map<string, EventPast>();

  constructor(bus: WatchedBus, allBuses: BusWatch['allBuses'], clues: Clues) {
    this.bus = bus;
    this.allBuses = allBuses;
    this.clues = clues;
  }

  dispatched(event: unknown, entry: EventEntry, dispatch: Dispatch, emit: AppFunction): void {
    const { span } = dispatch;
    if (span.parent) this.findLoop(dispatch, emit);
    const { view } = this.bus;
    const past = view && this.pastOf(entry);
    if (!past) return;
    past.dispatches++;
    if (past.missed) this.takeBack(past);
    if (past.hadListener || entry.name === 'error') return;
    if (view.listeners(event).length > 0) past.hadListener = true;
    else if (
      (past.dispatches <= FIRST_TIMES || span.start - past.lookedAt >= LOOK_EVERY_MS) &&
      this.clues.mayLook(span.start)
    )
      this.unheard(event, entry, past, span, emit);
  }

  /** The app is about to add a listener, or had added it before `wrap`. */
  registered(event: unknown, entry: EventEntry, listener: object, registrar: AppFunction | undefined): void {
    const past = this.pastOf(entry);
    if (!past) return;
    const { lost } = past;
    past.hadListener = true;
    past.lost = undefined;
    const afterMs = lost ? now() - lost.span.start : Number.POSITIVE_INFINITY;
    if (lost && afterMs <= MOMENTS_MS) {
      const attached = {
        afterMs,
        listener: this.clues.names.listener(entry, listener).label.name,
        place: this.clues.callSiteOf(registrar),
      };
      this.clues.note(lost.span, 'elsewhere');
      this.clues.note(lost.span, 'unheard', { ...lost.clue, attached });
      // One that goes on to hear the event has joined a stream of them, as a subscriber does.
      past.missed = [{ span: lost.span, key: 'unheard' }];
    }
    const { view } = this.bus;
    if (registrar && view) watchGrowth(past, { view, event, entry, listener, registrar }, this.clues);
  }

  private pastOf({ name }: EventEntry): EventPast | undefined {
    let past = this.pasts.get(name);
    if (!past && this.pasts.size < MAX_EVENTS && name.length <= 200) {
      past = { hadListener: false, dispatches: 0, lookedAt: 0 };
      this.pasts.set(name, past);
    }
    return past;
  }

  private unheard(event: unknown, entry: EventEntry, past: EventPast, span: LiveSpan, emit: AppFunction): void {
    const [{ busName, view }, { names }] = [this.bus, this.clues];
    const clue: Unheard = { type: 'unheard', callSite: this.clues.callSiteOf(emit), others: [] };
    past.lookedAt = span.start;
    if (past.dispatches === 1) past.lost = { span, clue };
    const others = (view?.events() ?? []).slice(0, MAX_OTHERS).map((key) => {
      const { name, dispatch } = names.event(busName, key);
      return { event: dispatch.label.name, wasDispatched: (this.pasts.get(name)?.dispatches ?? 0) > 0 };
    });
    if (others.length > 0) this.clues.note(span, 'unheard', { ...clue, others });
    const elsewhere = isGeneral(this.bus) && !COMMON_EVENT.test(entry.name) && this.findElsewhere(event, entry, span);
    if (elsewhere) this.clues.note(span, 'elsewhere', { ...clue, elsewhere });
  }

  /** A listener that waits for the event in vain. If its own bus dispatches it after all, the clue is taken back. */
  private findElsewhere(event: unknown, { name }: EventEntry, span: LiveSpan): Unheard['elsewhere'] {
    const [buses, { names }] = [this.allBuses(), this.clues];
    for (const other of buses) {
      const past = other.watch.pasts.get(name);
      const [listener] = past?.hadListener && past.dispatches === 0 ? (other.view?.listeners(event) ?? []) : [];
      if (!past || !listener || !isGeneral(other)) continue;
      const label = names.listener(names.event(other.busName, event), listener);
      const place = names.placeOf(label);
      // Each test makes a bus of its own, and may listen there to show that an event does not come.
      if (other.sieve && IN_TEST_FILE.test(place ?? '')) continue;
      const alike = buses.filter(({ kind, watch }) => kind === this.bus.kind && watch.pasts.has(name));
      if (alike.length > MAX_ALIKE) return void this.takeBack(past);
      past.missed ??= [];
      if (past.missed.length >= MAX_MISSED) return undefined;
      past.missed.push({ span, key: 'elsewhere' });
      return { bus: other.busName, listener: label.label.name, place };
    }
    return undefined;
  }

  private takeBack(past: EventPast): void {
    for (const { span, key } of past.missed ?? []) this.clues.note(span, key);
    past.missed = undefined;
  }

  /** A span lets go of its parent when it ends, so the walk meets only what is still running. */
  private findLoop({ span, owner }: Dispatch, emit: AppFunction): void {
    let first = span.parent;
    for (
      let steps = 0;
      first && (first.label !== span.label || (first.dispatch as Dispatch | undefined)?.owner !== owner);
      steps++
    )
      first = steps < MAX_LOOP ? first.parent : undefined;
    if (!first?.open || span.part.loops?.has(span.label)) return;
    const steps = [span.label.label.name];
    span.part.loops = (span.part.loops ?? new Set()).add(span.label);
    for (let step = span.parent; step && step !== first.parent; step = step.parent) {
      steps.unshift(step.label.label.name);
      // The other events in the loop come round too, and it is the same loop.
      span.part.loops.add(step.label);
    }
    this.clues.note(first, 'loop', { type: 'loop', steps, callSite: this.clues.callSiteOf(emit) } satisfies Loop);
  }
}

/** Whether one could take it for another bus. */
function isGeneral({ sieve, busName = '' }: WatchedBus): boolean {
  return !sieve || BUS_CLASS.test(busName);
}
