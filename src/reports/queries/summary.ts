import { addLengths, addQueryTotals, emptyLengths, emptyQueryTotals, type Lengths } from '../../model/query-totals.ts';
import type { Rollup } from '../../model/rollup.ts';
import { round } from '../../model/trace.ts';
import { type Latency, latencyOf } from '../totals.ts';

export type QueryType = 'select' | 'insert' | 'update' | 'delete' | 'transaction' | 'other';

interface Counted {
  count: number;
  totalMs: number;
}

export interface QuerySummary extends Counted {
  errors: number;
  slow: number;
  duplicates: number;
  /** By total time. */
  byType: (Counted & { type: QueryType })[];
  /** The times are from `BEGIN` to the end. `failed`: the statement that was to end it failed. Null if there was none. */
  transactions: (Counted & Latency & { committed: number; rolledBack: number; failed: number }) | null;
  /** From asking a pool for a connection to having it. Null if no pool was used. */
  poolWaits: (Counted & Latency) | null;
}

export function typeOf(statement: string, control: string | undefined): QueryType {
  if (control) return control === 'setting' ? 'other' : 'transaction';
  const text = statement.toLowerCase();
  const verb = /^\(*with\b/.test(text)
    ? (/[()] ?(insert|update|delete)\b/.exec(text)?.[1] ?? 'select')
    : /^\(*(\w*)/.exec(text)?.[1];
  return verb === 'replace'
    ? 'insert'
    : ((['select', 'insert', 'update', 'delete'] as const).find((one) => one === verb) ?? 'other');
}

export function summarise(
  statements: readonly (Counted & Pick<QuerySummary, 'errors' | 'slow' | 'duplicates'> & { type: QueryType })[],
  rollups: readonly Rollup[],
): QuerySummary {
  const sum = (figure: keyof Counted | 'errors' | 'slow' | 'duplicates', type?: QueryType): number =>
    round(statements.reduce((all, one) => all + ((type ?? one.type) === one.type ? one[figure] : 0), 0));
  const { poolWaits, transactions: ends } = rollups.reduce(
    (all, { totals }) => (totals.query ? addQueryTotals(all, totals.query) : all),
    emptyQueryTotals(),
  );
  const figures = (lengths: Lengths): Counted & Latency => ({
    count: lengths.count,
    totalMs: round(lengths.sumMs),
    ...latencyOf(lengths),
  });
  return {
    count: sum('count'),
    totalMs: sum('totalMs'),
    errors: sum('errors'),
    slow: sum('slow'),
    duplicates: sum('duplicates'),
    byType: [...new Set(statements.map(({ type }) => type))]
      .map((type) => ({ type, count: sum('count', type), totalMs: sum('totalMs', type) }))
      .sort((a, b) => b.totalMs - a.totalMs),
    transactions: ends
      ? {
          committed: ends.committed?.count ?? 0,
          rolledBack: ends['rolled back']?.count ?? 0,
          failed: ends.failed?.count ?? 0,
          ...figures(Object.values(ends).reduce(addLengths, emptyLengths())),
        }
      : null,
    poolWaits: poolWaits ? figures(poolWaits) : null,
  };
}
