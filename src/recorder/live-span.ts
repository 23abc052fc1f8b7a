import { LATE } from '../model/batch.ts';
import type { Label } from '../model/span.ts';
import type { Part } from './part.ts';

/** A label that remembers its place in the batch, so that a name crosses to the writer once per batch. */
export class LiveLabel {
  readonly label: Label;
  batch = 0;
  index = 0;
  isRegistered = false;

  constructor(label: Label) {
    this.label = label;
  }
}

/** A span on the app's thread. It is also the async context of whatever the span starts. */
export class LiveSpan {
  readonly part: Part;
  readonly seq: number;
  readonly parentSeq: number;
  readonly label: LiveLabel;
  /** The listener, or else the root step, that this span runs under. */
  readonly cause: LiveLabel | undefined;
  /** `settled` waits for it: it is a dispatch, or something that a dispatch set off. */
  readonly awaited: boolean;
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

  constructor(part: Part, parent: LiveSpan | undefined, label: LiveLabel, start: number, flags = 0) {
    const isLate = parent !== undefined && !parent.open;
    this.flags = isLate ? flags | LATE : flags;
    this.lateSeq = isLate ? part.begun : (parent?.lateSeq ?? 0);
    this.part = part;
    this.seq = part.begun;
    this.parentSeq = parent ? parent.seq : -1;
    this.label = label;
    this.cause = parent && (parent.label.label.kind === 'listener' ? parent.label : (parent.cause ?? rootStep(parent)));
    this.awaited = label.label.kind === 'dispatch' || (parent?.awaited ?? false);
    this.start = start;
    this.end = start;
    this.parent = parent;
  }
}

function rootStep(span: LiveSpan): LiveLabel | undefined {
  return span.label.label.kind === 'dispatch' ? undefined : span.label;
}

/** A context that is not itself a span: the inside of `lens.ignore`, or of an event that is not recorded. */
export class Veil {
  readonly span: LiveSpan | undefined;
  readonly ignoring: boolean;

  constructor(span: LiveSpan | undefined, ignoring: boolean) {
    this.span = span;
    this.ignoring = ignoring;
  }
}
