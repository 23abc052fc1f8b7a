// The types that let `createTestLens<Events>()` check event names and payloads.

/** The events of a test lens that was given no event map: any name, with any payload. */
// biome-ignore lint/suspicious/noExplicitAny: the test knows its payloads, and `unknown` would force a cast on each
export type AnyEvents = Record<string | symbol | number, any>;

/** One of the events, or a pattern with a `*` in it. */
export type EventName<Events> = keyof Events | `${string}*${string}`;

/**
 * What a predicate gets for an event. A map may give each event's arguments as a tuple (node:events), its listener
 * (eventemitter3), or the payload itself (mitt, emittery).
 */
export type PayloadOf<Events, Name> = Name extends keyof Events ? PayloadOfEntry<Events[Name]> : AnyEvents[string];

type PayloadOfEntry<Entry> = 0 extends 1 & Entry
  ? Entry
  : Entry extends (...args: infer Args) => unknown
    ? PayloadOfArguments<Args>
    : Entry extends readonly unknown[]
      ? number extends Entry['length']
        ? Entry
        : PayloadOfArguments<Entry>
      : Entry;

/** The one argument, or the list of them if there are several. */
type PayloadOfArguments<Args extends readonly unknown[]> = Args extends readonly []
  ? undefined
  : Args extends readonly [unknown?]
    ? Args[0]
    : Args;
