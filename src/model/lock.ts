/** What a listener or entry is held to. Empty members are left out. */
export interface LockedRun {
  /** How many listeners of that name, or nameless ones in that file, it stands for, if several. */
  count?: number | undefined;
  /** The most in one run, by kind. */
  effects?: Record<string, number> | undefined;
  emits?: string[] | undefined;
}

/** The type of a place in a payload that is not to be checked. Only a person writes it into the file. */
export const ANY = 'any';

export interface LockedEvent {
  /** From a path to its types, such as `"note?": "null | string"`. The payload itself is `.`. Absent if none was kept. */
  payload?: Record<string, string> | undefined;
  listeners: Record<string, LockedRun>;
}

/** The event contract, as `event-lens.lock.json` has it. */
export interface Lock {
  eventLensContract: 1;
  events: Record<string, LockedEvent>;
  entries: Record<string, LockedRun>;
}
