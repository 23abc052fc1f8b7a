import { mergeUnwatched, type UnwatchedPackage } from '../model/coverage.ts';
import type { Program } from '../model/documents.ts';
import { MINUTE_MS } from '../model/duration.ts';
import { compilePatterns } from '../model/pattern.ts';
import type { Store } from '../store/store.ts';

export interface RecordedProgram extends Program {
  service: string;
  /** Its main file. */
  program: string;
}

/** A program renews its document once a minute while it records, and a period of rollups may begin a minute early. */
export const RENEWAL_MS = 2 * MINUTE_MS;

/** How the name of a program begins that stands for one command of `event-lens run`. */
export const RUN_PROGRAM = 'event-lens run ';

/** The programs that were seen from that time on. */
export async function readPrograms(store: Store, sinceMs: number, only?: string): Promise<RecordedProgram[]> {
  return (await store.documents('programs')).flatMap(({ key: [service, program], value }) =>
    value && value.seenMs >= sinceMs && (only ?? service) === service ? { ...value, service, program } : [],
  );
}

/** The database packages whose queries are missing, unless the app or `allowUnwatched` says that this is known. */
export function findUnwatchedDatabases(
  programs: readonly Program[],
  allowUnwatched: readonly string[],
): UnwatchedPackage[] {
  const isAllowed = compilePatterns(allowUnwatched);
  const all = programs.flatMap(({ unwatched = [] }) => unwatched);
  return mergeUnwatched(all.filter((one) => one.kind === 'database' && !one.isAllowed && !isAllowed(one.name)));
}

/** What the runs among these programs are known not to have recorded. */
export function listMissedByRuns(programs: readonly Program[]): string[] {
  return [...new Set(programs.flatMap(({ missed = [] }) => missed))];
}
