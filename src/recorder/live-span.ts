import { inspect } from 'node:util';
import { LATE } from '../model/batch.ts';
import type { Mutation } from '../model/clue.ts';
import type { SpanReference } from '../model/ids.ts';
import { isEffect, LATE_WINDOW_MS, type Label, MAX_TRACE_AGE_MS } from '../model/span.ts';
import type { Part } from './part.ts';

/** A label that remembers its place in the batch, so that a name crosses to the writer once per batch. */
export class LiveLabel {
  readonly label: Label;
  /** Labels have many shapes, which makes reading one slow. */
  readonly kind: Label['kind'];
  batch = 0;
  index = 0;
  isRegistered = false;
  /** A function that has this label. */
  listener: WeakRef<object> | undefined;
  /** Where that was added, or else is written; null if neither could be found. */
  place: string | null | undefined;

  constructor(label: Label) {
    this.label = label;
    this.kind = label.kind;
  }
}

/** One dispatch's payload, for as long as the dispatch runs. */
export interface WatchedPayload {
  event: string;
  value: unknown;
  /** Its snapshot when a listener last took over. */
  text: string;
  found: { by: LiveSpan; clue: Mutation }[];
}

/** A span on the app's thread. It is also the async context of whatever the span starts. */
export class LiveSpan {
  readonly part: Part;
  readonly seq: number;
  readonly parentSeq: number;
  label: LiveLabel;
  /** Its recorder, and the context that another lens has here. */
  readonly owner: object;
  outer: LiveSpan | Veil | undefined;
  /** The listener, or else the root, that this span is or runs under. */
  readonly run: LiveSpan | undefined;
  /** `settled` waits for it: it is a dispatch, or something that a dispatch set off. */
  awaited: boolean;
  readonly start: number;
  /** The nearest late span at or above this one; 0 if there is none. */
  readonly lateSeq: number;
  /** Let go of at the end, so that a chain of timers does not keep every earlier span alive. */
  parent: LiveSpan | undefined;
  open = true;
  /** The status, `LATE` and `ARGUMENTS`, as a batch encodes them. */
  flags: number;
  blockingMs = 0;
  /** While open, the latest end of anything that held it open. */
  end: number;
  /** What keeps it open: its own call, its promise, and on a dispatch each running listener. */
  holds = 1;
  /** It keeps its parent open. */
  holdsParent = false;
  /** Its record: the id of the batch (0 for a span that was dropped), and the index in that. */
  batch = 0;
  slot = 0;
  /** On a dispatch: the object through which its listeners are called. */
  dispatch: unknown;
  /** On a run: how often it has issued each statement. */
  repeats: Map<LiveLabel, number> | undefined;
  /** On a running dispatch, with `detectMutations`. */
  payload: WatchedPayload | undefined;
  /** Those that it has begun. */
  transactions: { isOpen: boolean }[] | undefined;
  /** On a step that can be cancelled. */
  isCancelledBy: ((error: unknown) => boolean) | undefined;
  marks = 0;
  isLetGo = false;
  /** Its place among the spans that wait. */
  waitingAt = -1;

  constructor(part: Part, parent: LiveSpan | undefined, label: LiveLabel, start: number, flags = 0) {
    const isLate = parent !== undefined && !parent.open;
    this.flags = isLate ? flags | LATE : flags;
    this.lateSeq = isLate ? part.begun : (parent?.lateSeq ?? 0);
    this.part = part;
    this.seq = part.begun;
    this.parentSeq = parent ? parent.seq : -1;
    this.label = label;
    this.owner = part.owner;
    const { kind } = label;
    this.run = kind === 'listener' || (!parent && kind !== 'dispatch') ? this : parent?.run;
    this.awaited = kind === 'dispatch' || (parent?.awaited ?? false);
    this.start = start;
    this.end = start;
    this.parent = parent;
  }
}

/** A context that is not itself a span: the inside of `lens.ignore`, or of an event that is not recorded. */
export class Veil {
  readonly owner: object;
  outer: LiveSpan | Veil | undefined;
  readonly span: LiveSpan | undefined;
  readonly ignoring: boolean;
  /** The trace that begins next in it is a replay of that span. */
  replay: { link: SpanReference; hide: Part['hide']; begun(root: LiveSpan): void } | undefined;

  constructor(owner: object, span: LiveSpan | undefined, ignoring: boolean) {
    this.owner = owner;
    this.span = span;
    this.ignoring = ignoring;
  }

  /** The span that a dispatch or step in this context is recorded under. Without one it begins a trace. */
  parentOfSpans(): LiveSpan | undefined {
    return this.span;
  }

  /** Whether a lens further in should have the effects in this context, although this one is a test lens. */
  get yieldsEffects(): boolean {
    return this.ignoring;
  }

  /** The span that an effect in this context is recorded under, if there is one. */
  parentOfEffects(): LiveSpan | undefined {
    return this.ignoring ? undefined : this.span;
  }
}

export function isTooLate(parent: LiveSpan, start: number): boolean {
  return (!parent.open && start - parent.end > LATE_WINDOW_MS) || start - parent.part.start > MAX_TRACE_AGE_MS;
}

/** The queries of each run that a stopwatch is in. Not a field, which every span would pay for. */
export const queryTimes = new WeakMap<LiveSpan, { count: number; ms: number }>();

export function addEffectTime({ part, run, label, start, end }: LiveSpan): void {
  const { kind } = label.label;
  const { count, ms } = part.effectTimes?.get(kind) ?? { count: 0, ms: 0 };
  if (isEffect(kind)) part.effectTimes?.set(kind, { count: count + 1, ms: ms + end - start });
  const queries = kind === 'query' && run && queryTimes.get(run);
  if (!queries) return;
  queries.count++;
  queries.ms += end - start;
}

// Before Node 24 a context is a property of each promise and timer made in it, and shows when the app prints one.
for (const { prototype } of [LiveSpan, Veil])
  Object.defineProperty(prototype, inspect.custom, { value: () => '[event-lens]' });
