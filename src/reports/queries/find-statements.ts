import { type StatementFacts, statementHash } from '../../model/statement.ts';
import type { Store } from '../../store/store.ts';

export interface KnownStatement extends Pick<StatementFacts, 'system' | 'table'> {
  hash: string;
  statement: string;
}

/** The recorded statements whose hash begins with `prefix`: each once for every kind of database that it ran on. */
export async function findStatements(store: Store, prefix: string): Promise<KnownStatement[]> {
  const found = new Map<string, KnownStatement>();
  await store.visitSeries((series) => {
    const hash = series.kind === 'query' ? statementHash(series.name) : undefined;
    const { system, table } = series.statement ?? {};
    if (hash?.startsWith(prefix)) found.set(`${hash} ${system}`, { hash, statement: series.name, system, table });
  });
  return [...found.values()];
}
