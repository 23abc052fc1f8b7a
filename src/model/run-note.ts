import type { UnwatchedPackage } from './coverage.ts';

/** What a process tells `event-lens run`, so that its summary can say what was not recorded, and why. */
export type RunNote =
  /** The lens has started in a process of the app. */
  | { type: 'started' }
  /** The process answered an HTTP request that is in no trace. */
  | { type: 'served' }
  /** The lens is switched off in this process. */
  | { type: 'disabled' }
  /** A process was killed with spans that may not have been stored. */
  | { type: 'killed' }
  /** A span has begun. */
  | { type: 'recorded' }
  /** The app's code used an emitter in a worker thread. */
  | { type: 'worker-thread' }
  /** An event that only a library emits and hears. */
  | { type: 'library-event'; library: string }
  /** An event that the options `events` and `ignore` leave out. */
  | { type: 'ignored-event'; event: string }
  | { type: 'unwatched'; unwatched: UnwatchedPackage }
  /** A lens of the app's own has recorded spans into another store than that of the run. */
  | { type: 'other-store'; store: string }
  /** The lens could not start, or lost spans without being able to count them. */
  | { type: 'failure'; message: string };
