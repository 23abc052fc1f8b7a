import { DAY_MS, HOUR_MS } from '../model/duration.ts';
import { compilePattern } from '../model/pattern.ts';
import type { NamedTotals } from '../model/rollup.ts';
import { nameKey, OTHER_NAMES, totalsByName } from '../model/rollup.ts';
import type { Store } from '../store/store.ts';
import { readRollups, type Scope } from './totals.ts';

export interface Audit {
  periodMs: number;
  /** How many listeners were registered, and how many events dispatched, in the period. */
  listeners: number;
  events: number;
  dead: { name: string; event: string; place: string | null }[];
  /** Listeners that may have run among the names that were too many to count apart. */
  unknown: { name: string; event: string; place: string | null }[];
  orphans: { event: string; count: number; correlationId: string | null }[];
  stale: { name: string; event: string | undefined; place: string | null; lastRunAt: string; registered: boolean }[];
}

/** A handler for failures that never runs is good news. */
const FAILURE_EVENTS = new Set(['error', 'Symbol(events.errorMonitor)']);

export async function audit(store: Store, scope: Scope, staleDays: number): Promise<Audit> {
  const { nowMs, periodMs, service } = scope;
  const recent = await readRollups(store, scope);
  const runs = [
    ...totalsByName(
      await readRollups(store, { ...scope, periodMs: nowMs }, 0, { kind: 'listener' }),
      'listener',
    ).values(),
  ];
  const documents = (await store.documents('listeners')).flatMap(({ key: [owner, event, name], value }) => {
    // A busy app renews them once an hour.
    const isCurrent = value !== undefined && value.seenMs >= nowMs - periodMs - HOUR_MS;
    return value && (service ?? owner) === owner ? [{ name, event, place: value.place ?? null, isCurrent }] : [];
  });
  const known = new Map(
    documents.sort((a, b) => Number(a.isCurrent) - Number(b.isCurrent)).map((one) => [nameKey(one), one]),
  );
  const registered = [...known.values()].filter(({ isCurrent }) => isCurrent);
  const heard = new Set([...totalsByName(recent, 'listener').values()].map(({ event }) => event));
  const events = [...totalsByName(recent, 'dispatch').values()];
  const hasRun = ranTest(runs);
  const mayHaveRun = ranTest(
    runs.map(({ name, event, totals }) => ({ name: anyIfOther(name), event: event && anyIfOther(event), totals })),
  );
  const unseen = registered
    .filter((listener) => !FAILURE_EVENTS.has(listener.event) && !hasRun(listener))
    .map(({ name, event, place }) => ({ name, event, place }))
    .sort((a, b) => a.event.localeCompare(b.event) || a.name.localeCompare(b.name));

  return {
    periodMs,
    listeners: registered.length,
    events: events.length,
    dead: unseen.filter((listener) => !mayHaveRun(listener)),
    unknown: unseen.filter(mayHaveRun),
    orphans: events
      .filter(({ name, totals }) => name !== OTHER_NAMES && !heard.has(name) && totals.count > totals.unwatched)
      .map(({ name, totals }) => ({ event: name, count: totals.count, correlationId: totals.slowestId ?? null }))
      .sort((a, b) => b.count - a.count),
    stale: runs
      .filter(({ event, totals }) => totals.lastMs < nowMs - staleDays * DAY_MS && !FAILURE_EVENTS.has(event ?? ''))
      .sort((a, b) => a.totals.lastMs - b.totals.lastMs)
      .map(({ name, event, totals }) => {
        const registration = known.get(nameKey({ name, event }));
        const lastRunAt = new Date(totals.lastMs).toISOString();
        return {
          name,
          event,
          place: registration?.place ?? null,
          lastRunAt,
          registered: registration?.isCurrent ?? false,
        };
      }),
  };
}

function anyIfOther(name: string): string {
  return name === OTHER_NAMES ? '*' : name;
}

/** Either side may be a pattern: a wildcard listener's event, or a name that rollups have generalised. */
function ranTest(runs: readonly NamedTotals[]): (listener: { name: string; event: string }) => boolean {
  const exact = new Set(runs.map(nameKey));
  const general = runs
    .filter(({ name, event }) => `${name}${event}`.includes('*'))
    .map(({ name, event = '' }) => [compilePattern(name), compilePattern(event)] as const);
  return ({ name, event }) => {
    if (exact.has(nameKey({ name, event }))) return true;
    // eventemitter2's `order.**` also hears `order` itself.
    const matches = compilePattern(event.replace(/.?\*\*.?/g, '*'));
    if (event.includes('*') && runs.some((run) => run.name === name && matches(run.event ?? ''))) return true;
    return general.some(([isName, isEvent]) => isName(name) && isEvent(event));
  };
}
