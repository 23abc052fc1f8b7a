import { emptyQueryTotals, runsReaching } from '../../model/query-totals.ts';
import { addTotals, emptyTotals, type Rollup, type Totals } from '../../model/rollup.ts';
import type { SpanKind } from '../../model/span.ts';
import { type Dialect, statementHash } from '../../model/statement.ts';
import { round } from '../../model/trace.ts';
import type { Store } from '../../store/store.ts';
import { countOver, type Latency, latencyOf, readRollups, type Scope } from '../totals.ts';
import { type QueryCoverage, readQueryCoverage } from './per-run.ts';
import { type QuerySummary, type QueryType, summarise, typeOf } from './summary.ts';

export interface QueryLimits {
  /** A query that takes longer is slow. */
  slowMs: number;
  /** One statement this many times in one run is an N+1 candidate. */
  nPlusOneThreshold: number;
}

/** A listener, or the request, job or step at the root of a trace. */
export interface Issuer {
  kind: SpanKind;
  name: string;
  event?: string;
  /** `file:line`, most often seen first. */
  callSites: string[];
}

export interface StatementProfile extends Latency {
  hash: string;
  statement: string;
  type: QueryType;
  system: Dialect | null;
  table: string | null;
  count: number;
  errors: number;
  totalMs: number;
  slow: number;
  duplicates: number;
  /** Runs that issued it `nPlusOneThreshold` times or more. */
  nPlusOneRuns: number;
  /** By total time. */
  listeners: (Issuer & { count: number; totalMs: number })[];
  /** That of the trace with its slowest run. */
  correlationId: string | null;
}

/** One statement in one listener. `correlationId` is that of a trace which shows it. */
interface Finding extends Issuer, Pick<StatementProfile, 'hash' | 'statement' | 'table' | 'correlationId'> {}

export interface QueryProfile extends QueryLimits {
  /** False if queries may have gone unseen: no SQL driver was watched, or the app has loaded one that is not. */
  watched: boolean;
  /** The database packages that the app has loaded and the lens cannot watch. Their queries are missing. */
  unwatched: { name: string; version: string; reason: string }[];
  summary: QuerySummary;
  /** By total time. */
  statements: StatementProfile[];
  /** By `most`, which is the most times in one run. */
  nPlusOne: (Finding & { runs: number; most: number })[];
  /** By `count`: those with the same text and values as an earlier one in their trace. */
  duplicates: (Finding & { count: number })[];
}

const MAX_SITES = 5;

export async function queryProfile(store: Store, scope: Scope, limits: QueryLimits): Promise<QueryProfile> {
  const rollups = await readRollups(store, scope);
  return profileOf(rollups, limits, await readQueryCoverage(store, scope, rollups));
}

export function profileOf(
  all: readonly Rollup[],
  { slowMs, nPlusOneThreshold }: QueryLimits,
  { hasDriver, unwatched }: QueryCoverage,
): QueryProfile {
  const rollups = all.filter(({ series }) => series.kind === 'query').sort((a, b) => a.totals.lastMs - b.totals.lastMs);
  const [nPlusOne, duplicates]: [QueryProfile['nPlusOne'], QueryProfile['duplicates']] = [[], []];
  const statements = grouped(rollups, ({ series }) => `${series.statement?.system} ${series.name}`).map(
    ({ series: { name: statement, statement: facts }, members, totals }): StatementProfile => {
      const about = { hash: statementHash(statement), statement, table: facts?.table ?? null };
      let nPlusOneRuns = 0;
      const listeners = grouped(members, ({ series }) => JSON.stringify(series.cause)).flatMap((own) => {
        if (!own.series.cause) return [];
        const sites = own.totals.tallies?.sites?.entries() ?? [];
        const issuer = { ...own.series.cause, callSites: sites.slice(0, MAX_SITES).map(([site]) => site) };
        const { query = emptyQueryTotals(), count, sumMs } = own.totals;
        const runs = runsReaching(query, nPlusOneThreshold);
        nPlusOneRuns += runs;
        if (runs > 0)
          nPlusOne.push({
            ...about,
            ...issuer,
            runs,
            most: query.mostRepeats,
            correlationId: query.repeatedId ?? null,
          });
        if (query.duplicates > 0)
          duplicates.push({ ...about, ...issuer, count: query.duplicates, correlationId: query.duplicateId ?? null });
        return { ...issuer, count, totalMs: round(sumMs) };
      });
      return {
        ...about,
        type: typeOf(statement, facts?.control),
        system: facts?.system ?? null,
        count: totals.count,
        errors: totals.errors,
        totalMs: round(totals.sumMs),
        ...latencyOf(totals),
        slow: countOver(totals, slowMs),
        duplicates: totals.query?.duplicates ?? 0,
        nPlusOneRuns,
        listeners,
        correlationId: totals.slowestId ?? null,
      };
    },
  );
  return {
    watched: hasDriver && unwatched.length === 0,
    unwatched: unwatched.map(({ name, version, reason }) => ({ name, version, reason })),
    slowMs,
    nPlusOneThreshold,
    summary: summarise(statements, rollups),
    statements,
    nPlusOne: nPlusOne.sort((a, b) => b.most - a.most),
    duplicates: duplicates.sort((a, b) => b.count - a.count),
  };
}

type Group = Pick<Rollup, 'series'> & { members: Rollup[]; totals: Totals };

/** By total time, and without those in which nothing has ended. */
function grouped(rollups: readonly Rollup[], keyOf: (rollup: Rollup) => string): Group[] {
  const groups = new Map<string, Group>();
  for (const rollup of rollups) {
    const key = keyOf(rollup);
    const group = groups.get(key) ?? { series: rollup.series, members: [], totals: emptyTotals() };
    group.members.push(rollup);
    addTotals(group.totals, rollup.totals);
    groups.set(key, group);
  }
  return [...groups.values()].filter(({ totals }) => totals.count > 0).sort((a, b) => b.totals.sumMs - a.totals.sumMs);
}
