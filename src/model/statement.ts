import { createHash } from 'node:crypto';

export type Dialect = 'sqlite' | 'postgresql' | 'mysql';
export const SYSTEM_NAMES: Record<Dialect, string> = { sqlite: 'SQLite', postgresql: 'PostgreSQL', mysql: 'MySQL' };

/** What a rollup keeps of a query's label, besides its text. */
export interface StatementFacts {
  system?: Dialect | undefined;
  table?: string | undefined;
  /** Set if it steers a transaction or a connection, and touches no data. */
  control?: string | undefined;
}

/** Names a normalised statement, the same in every process and release. */
export function statementHash(statement: string): string {
  return createHash('sha256').update(statement).digest('hex').slice(0, 12);
}
