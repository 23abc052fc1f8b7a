import { keyOf, payloadOf, type RunTraffic, sorted, type Traffic } from './traffic.ts';

export interface CatalogEvent {
  /** The name, with its bus where that has one. `emits` has these. */
  key: string;
  name: string;
  bus: string | null;
  count: number;
  /** Null if no payload was kept. The first argument has the empty path. */
  payload: { path: string; type: string; optional: boolean }[] | null;
  emittedBy: string[];
  listeners: { name: string; emits: string[]; effects: Record<string, number> }[];
}

export function catalogOf({ events }: Traffic): CatalogEvent[] {
  return sorted(events).map(([, event]) => ({
    key: keyOf(event),
    name: event.name,
    bus: event.bus ?? null,
    count: event.count,
    payload:
      payloadOf(event)?.map(({ path, types, optional }) => ({ path, type: types.join(' | '), optional })) ?? null,
    emittedBy: [...event.emittedBy].sort(),
    listeners: sorted(event.listeners).map(([name, run]) => ({
      name,
      emits: [...run.emits].sort(),
      effects: effectsOf(run),
    })),
  }));
}

/** The most of each kind in one run. */
export function effectsOf({ effects }: RunTraffic): Record<string, number> {
  return Object.fromEntries(sorted(effects));
}
