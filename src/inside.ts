import type { Config } from './config/load.ts';
import type { Recorder } from './recorder/recorder.ts';
import type { Store } from './store/store.ts';

/** What the dashboard needs of a lens, which may come from the package's other build. */
export interface Inside {
  config: Config;
  /** The store, if it is in the app's own memory. */
  memory: Store | undefined;
  recorder: Recorder;
  /** `lens.close()` calls each of these, and waits for it. */
  onClose: Set<() => unknown>;
}

export const INSIDE = Symbol.for('event-lens.inside');
