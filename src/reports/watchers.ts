import type { WatcherState } from '../model/documents.ts';
import { QUERY_WATCHERS } from '../model/watcher-names.ts';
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
  absent: 'not found, and not loaded by the app',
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

/** Whether the app has loaded a SQL driver that is watched. */
export async function hasSqlDriver(store: Store, only: string | undefined): Promise<boolean> {
  const isHooked = ({ name, state, service }: WatcherStatus): boolean =>
    state === 'watching' && QUERY_WATCHERS.some((one) => one === name) && (only ?? service) === service;
  return (await readWatchers(store)).some(isHooked);
}
