import type { WatcherState } from '../model/documents.ts';
import type { Store } from '../store/store.ts';

export interface WatcherStatus {
  name: string;
  service: string;
  /** An effect of this library inside a trace is recorded. */
  watched: boolean;
  state: WatcherState['state'];
  reason: string | null;
}

const REASONS = {
  watching: null,
  waiting: 'installed, and not loaded by the app',
  absent: 'not loaded by the app',
  off: 'not among the "watchers"',
  failed: null,
};

/** What the latest process of each service watched. */
export async function readWatchers(store: Store): Promise<WatcherStatus[]> {
  const watchers = (await store.documents('watchers')).flatMap(({ key: [service, name], value }) => {
    if (!value) return [];
    const { state, reason = REASONS[state] } = value;
    return [{ name, service, watched: state === 'watching' || state === 'waiting', state, reason }];
  });
  return watchers.sort((a, b) => a.service.localeCompare(b.service) || a.name.localeCompare(b.name));
}
