import type { WrappedBuses } from './buses/wrapped-buses.ts';
import type { Config } from './config/load.ts';
import type { PendingSpans } from './pending-spans.ts';
import type { Recorder } from './recorder/recorder.ts';
import type { Store } from './store/store.ts';
import type { WriterLink } from './writer/link.ts';

/** What the dashboard and `event-lens/register` need of a lens, which may come from the package's other build. */
export interface Inside {
  config: Config;
  /** The store, if it is in the app's own memory. */
  memory: Store | undefined;
  recorder: Recorder;
  buses: WrappedBuses;
  link: WriterLink;
  /** Only under `event-lens run`. */
  pending: PendingSpans | undefined;
  /** `lens.close()` calls each of these, and waits for it. */
  onClose: Set<() => unknown>;
}

export const INSIDE = Symbol.for('event-lens.inside');
/** Under this key, `event-lens/register` has a global function that wants to hear of each new lens. */
export const ON_LENS = Symbol.for('event-lens.onLens');
