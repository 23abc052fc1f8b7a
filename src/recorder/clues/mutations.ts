import { createHook } from 'node:async_hooks';
import { diff } from '../../model/changes.ts';
import type { Mutation } from '../../model/clue.ts';
import type { LiveSpan, WatchedPayload } from '../live-span.ts';
import type { Clues } from './clues.ts';

/** A stretch of time in which one listener's code runs, with the payloads that it was handed by those above it. */
interface Turn {
  listener: LiveSpan;
  payloads: WatchedPayload[];
}

const MAX_PAYLOADS = 4;
const MAX_LEVELS = 16;
const MAX_CHANGES = 20;
const MAX_WITNESSES = 10;

/**
 * Finds who changes a payload, by a snapshot before and after each stretch of a listener's code: its call, and each
 * time that it goes on after an `await`. What changes between those is the emitter's doing, or a stranger's.
 */
export class Mutations {
  private readonly clues: Clues;
  private readonly keepsValues: boolean;
  private readonly reported = new WeakMap<LiveSpan, Mutation>();
  private turn: Turn | undefined;
  /** The turns that the current one has interrupted. */
  private readonly outer: (Turn | undefined)[] = [];
  /** The async ids of the callbacks among those. */
  private readonly callbacks: number[] = [];
  private waiting = 0;
  private readonly hook = createHook({
    before: (id) => this.guarded(() => this.resume(id)),
    after: (id) => this.guarded(() => this.pause(id)),
  });

  constructor(clues: Clues, keepsValues: boolean) {
    this.clues = clues;
    this.keepsValues = keepsValues;
  }

  /** Call before a listener's span begins, so that its time does not include the snapshots. Returns how to go on. */
  arrive(dispatch: LiveSpan): (listener: LiveSpan) => void {
    const payloads = this.takeOver(payloadsAround(dispatch));
    // From Node 24 on, a hook knows nothing of a promise that was made before it came on.
    if (payloads.length > 0) this.hook.enable();
    return (listener) => this.enter({ listener, payloads });
  }

  /** A listener's call has returned or thrown. */
  returned(listener: LiveSpan): void {
    if (this.turn?.listener === listener) this.leave();
  }

  /** A listener goes on after its call, or has now ended. The hook slows all async work, so it is on only meanwhile. */
  countWaiting(change: 1 | -1): void {
    this.waiting += change;
  }

  stop(): void {
    this.hook.disable();
  }

  private resume(id: number): void {
    const { recorder } = this.clues;
    this.callbacks.push(id);
    const run = recorder.closed ? undefined : recorder.current()?.run;
    const payloads = this.takeOver(run?.open ? payloadsAround(run) : []);
    this.enter(run && payloads.length > 0 ? { listener: run, payloads } : undefined);
  }

  /** The hook may have come on inside this callback, which then had no beginning. */
  private pause(id: number): void {
    if (this.callbacks.at(-1) !== id) return;
    this.callbacks.pop();
    this.leave();
    // Only here, or a callback would have a beginning and no end.
    if (this.waiting === 0 && this.callbacks.length === 0) this.stop();
  }

  /** Charges what has changed to the turn so far, and takes the measure of the payloads that it did not have. */
  private takeOver(payloads: WatchedPayload[]): WatchedPayload[] {
    const { turn } = this;
    for (const payload of turn?.payloads ?? []) this.compare(payload, (turn as Turn).listener);
    for (const payload of payloads)
      if (!turn?.payloads.includes(payload)) payload.text = this.clues.recorder.snapshotter.toText(payload.value);
    return payloads;
  }

  private enter(turn: Turn | undefined): void {
    this.outer.push(this.turn);
    this.turn = turn;
    for (const { by, clue } of turn?.payloads[0]?.found ?? []) {
      const { name } = (turn as Turn).listener.label.label;
      if (by.seq === turn?.listener.seq || clue.seenBy.includes(name) || clue.seenBy.length >= MAX_WITNESSES) continue;
      clue.seenBy.push(name);
      this.clues.note(by, 'mutation', clue);
    }
  }

  private leave(): void {
    const next = this.outer.pop();
    this.takeOver(next?.payloads ?? []);
    this.turn = next;
  }

  private compare(payload: WatchedPayload, by: LiveSpan): void {
    const [before, after] = [payload.text, this.clues.recorder.snapshotter.toText(payload.value)];
    if (before === after) return;
    payload.text = after;
    const changes = diff(JSON.parse(before), JSON.parse(after));
    if (changes.length === 0) return;
    const clue = this.reported.get(by) ?? {
      type: 'mutation',
      changes: [],
      event: payload.event,
      seenBy: [],
      place: this.clues.names.placeOf(by.label),
    };
    this.reported.set(by, clue);
    if (!payload.found.some((one) => one.by === by) && payload.found.length < MAX_WITNESSES)
      payload.found.push({ by, clue });
    // An outer dispatch may have the same object, under another path.
    const fresh =
      clue.event === payload.event
        ? changes.filter(({ path }) => !clue.changes.some((known) => known.path === path))
        : [];
    if (fresh.length === 0 || clue.changes.length >= MAX_CHANGES) return;
    clue.changes = [
      ...clue.changes,
      ...fresh.map((change) => (this.keepsValues && !by.part.hide ? change : { path: change.path })),
    ].slice(0, MAX_CHANGES);
    this.clues.note(by, 'mutation', clue);
  }

  /** An exception in an async hook would end the process. */
  private guarded(work: () => void): void {
    try {
      work();
    } catch (fault) {
      this.clues.recorder.fault = fault;
    }
  }
}

/** Innermost first. */
function payloadsAround(from: LiveSpan): WatchedPayload[] {
  const payloads: WatchedPayload[] = [];
  let span: LiveSpan | undefined = from;
  for (let level = 0; span && level < MAX_LEVELS && payloads.length < MAX_PAYLOADS; level++, span = span.parent) {
    if (span.payload) payloads.push(span.payload);
  }
  return payloads;
}
