import type { NamedTotals, Rollup, TallyName } from '../model/rollup.ts';
import { nameKey, totalsByName } from '../model/rollup.ts';
import { isEffect, type SpanKind } from '../model/span.ts';
import { Tally } from '../model/tally.ts';
import { round } from '../model/trace.ts';
import type { Store } from '../store/store.ts';
import { type LatencyBin, latencyBins, readVolume, stepOf, type Volume } from './distributions.ts';
import { queriesPerRun } from './queries/per-run.ts';
import { type Latency, latencyOf, readRollups, type Scope } from './totals.ts';

export interface RunStats extends Latency {
  name: string;
  event?: string;
  count: number;
  errors: number;
  meanBlockingMs: number;
}

export interface Stats {
  periodMs: number;
  /** By count. `errors` are those that reached the caller of `emit`. */
  events: RunStats[];
  /** By total time. */
  listeners: (RunStats & { queriesPerRun: number | null })[];
  steps: RunStats[];
  requests: RunStats[];
  /** Those of a queue, and scheduled runs. */
  jobs: RunStats[];
  /** Those that a trace caused. */
  effects: (RunStats & { kind: string })[];
  volume: Volume;
  latency: LatencyBin[];
  /** Each error counts once, where it was thrown. */
  errorTypes: { name: string; count: number; thrownBy: string[]; correlationId: string | null }[];
  /** Null if no read of a cache was seen. */
  cache: { hits: number; misses: number; hitRate: number } | null;
  /** By traces with that `user` tag. Among very many users, a count may be short by up to `usersSlack`. */
  users: { user: string; count: number }[];
  usersSlack: number;
}

const MAX_USERS = 25;
const MAX_THROWERS = 5;

/** Counts and latencies, from rollups alone: sampling and the pruning of traces do not change them. */
export async function stats(store: Store, scope: Scope): Promise<Stats> {
  const rollups = await readRollups(store, scope);
  const byTime = (kind: SpanKind): RunStats[] =>
    [...totalsByName(rollups, kind).values()]
      .filter(({ totals }) => totals.count > 0)
      .sort((a, b) => b.totals.sumMs - a.totals.sumMs)
      .map(runStats);
  const [queriesOf, runs] = [await queriesPerRun(store, scope, rollups), totalsByName(rollups, 'listener')];
  const tally = (name: TallyName): Tally =>
    rollups.reduce((all, { totals }) => (totals.tallies?.[name] ? all.merge(totals.tallies[name]) : all), new Tally());
  const [users, { hit: hits = 0, miss: misses = 0 }] = [tally('users'), Object.fromEntries(tally('cache').entries())];
  return {
    periodMs: scope.periodMs,
    events: byTime('dispatch').sort((a, b) => b.count - a.count),
    listeners: byTime('listener').map((row) => ({
      ...row,
      queriesPerRun: queriesOf(runs.get(nameKey(row)) as NamedTotals),
    })),
    steps: byTime('step'),
    requests: byTime('request'),
    jobs: [...byTime('job'), ...byTime('schedule')],
    effects: [...new Set(rollups.map(({ series }) => series.kind).filter(isEffect))]
      .flatMap((kind) => byTime(kind).map((row) => ({ kind, ...row })))
      .sort((a, b) => b.meanMs * b.count - a.meanMs * a.count),
    volume: await readVolume(store, scope, stepOf(rollups, scope)),
    latency: latencyBins(rollups),
    errorTypes: errorTypesOf(rollups),
    cache: hits + misses > 0 ? { hits, misses, hitRate: hits / (hits + misses) } : null,
    users: users
      .entries()
      .slice(0, MAX_USERS)
      .map(([user, count]) => ({ user, count })),
    usersSlack: users.slack,
  };
}

export function isEmpty({ events, steps, requests, jobs }: Stats): boolean {
  return [events, steps, requests, jobs].every(({ length }) => length === 0);
}

function errorTypesOf(rollups: readonly Rollup[]): Stats['errorTypes'] {
  const types = new Map<string, Stats['errorTypes'][number]>();
  for (const { series, totals } of rollups.toSorted((a, b) => b.totals.lastMs - a.totals.lastMs)) {
    const entries = totals.tallies?.errors?.entries() ?? [];
    for (const [name, count] of entries) {
      const type = types.get(name) ?? { name, count: 0, thrownBy: [], correlationId: null };
      type.count += count;
      if (type.thrownBy.length < MAX_THROWERS && !type.thrownBy.includes(series.name)) type.thrownBy.push(series.name);
      // Among several types, there is no telling which one the rollup's failed trace has.
      if (entries.length === 1) type.correlationId ??= totals.failedId ?? null;
      types.set(name, type);
    }
  }
  return [...types.values()].sort((a, b) => b.count - a.count);
}

function runStats({ name, event, totals }: NamedTotals): RunStats {
  return {
    name,
    ...(event !== undefined && { event }),
    count: totals.count,
    errors: totals.errors,
    ...latencyOf(totals),
    meanBlockingMs: round(totals.blockingSumMs / totals.count),
  };
}
