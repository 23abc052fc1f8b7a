import { describeUnwatched } from '../../model/coverage.ts';
import { formatDuration } from '../../model/duration.ts';
import { formatCount, plural } from '../../model/figures.ts';
import { SYSTEM_NAMES } from '../../model/statement.ts';
import type { Latency } from '../totals.ts';
import type { QueryProfile, StatementProfile } from './profile.ts';
import type { QuerySummary } from './summary.ts';

// The words that the terminal and the page share.

/** For a profile whose `watched` is false. */
export function notWatchedText({ unwatched }: QueryProfile): string {
  return unwatched.length > 0
    ? `Some queries are not watched: ${unwatched.map(describeUnwatched).join('; ')}.`
    : 'Queries are not watched: the app has loaded no SQL driver that the lens knows.';
}

/** A statement has one hash on all of them, and `explain` needs the right one. */
export function hasSeveralSystems(statements: readonly StatementProfile[]): boolean {
  return new Set(statements.map(({ system }) => system)).size > 1;
}

export function systemText({ system }: StatementProfile): string {
  return system ? SYSTEM_NAMES[system] : '';
}

export function lengthsText({ meanMs, p95Ms, maxMs }: Latency): string {
  return `mean ${formatDuration(meanMs)}, p95 ${formatDuration(p95Ms)}, longest ${formatDuration(maxMs)}`;
}

export function endsText({ committed, rolledBack, failed }: NonNullable<QuerySummary['transactions']>): string {
  const ends = `${formatCount(committed)} committed, ${formatCount(rolledBack)} rolled back`;
  return failed > 0 ? `${ends}, ${formatCount(failed)} failed` : ends;
}

export function repeatsText({ runs, most }: QueryProfile['nPlusOne'][number]): string {
  return runs > 1
    ? `up to ${formatCount(most)} times in each of ${plural(runs, 'run')}`
    : `${formatCount(most)} times in one run`;
}
