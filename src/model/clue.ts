import type { Json } from './json.ts';

// What only the app's thread can see, since it takes a look at a live bus, payload or connection. It notes these on a
// span; the writer judges them, and does not store them. A `place` is `file:line`.

/** A dispatch found no listener, on a bus that has never had one for it. */
export interface Unheard {
  type: 'unheard';
  callSite: string | undefined;
  /** The first listener, if it came soon afterwards. */
  attached?: { afterMs: number; listener: string; place: string | undefined };
  /** The events that do have listeners on that bus. */
  others: { event: string; wasDispatched: boolean }[];
  /** A listener for it on another bus, which has never dispatched it. */
  elsewhere?: { bus: string | undefined; listener: string; place: string | undefined };
}

/** Listeners of one piece of code keep gathering on an event. */
export interface Pile {
  type: 'pile';
  event: string;
  listener: string;
  place: string | undefined;
  count: number;
  isOneFunction: boolean;
}

/** From a dispatch, through what it set off, to the same event again. */
export interface Loop {
  type: 'loop';
  steps: string[];
  callSite: string | undefined;
}

export interface StillRunning {
  type: 'still-running';
  ms: number;
  isAtExit: boolean;
  place: string | undefined;
}

export interface Mutation {
  type: 'mutation';
  /** Without their values if payloads are not kept. */
  changes: { path: string; before?: Json; after?: Json }[];
  /** The event whose payload it is. */
  event: string;
  seenBy: string[];
  place: string | undefined;
}

export interface SentInTransaction {
  type: 'sent-in-transaction';
  effects: { kind: string; name: string }[];
  /** What the transaction was begun in; undefined outside a trace. */
  begunIn: string | undefined;
  rolledBack: boolean;
  place: string | undefined;
}

export type Clue = Unheard | Pile | Loop | StillRunning | Mutation | SentInTransaction;

/** A later note with the same key on the same span replaces the clue, or without one takes it back. */
export interface ClueNote {
  key: string;
  clue?: Clue | undefined;
}
