import { mergeUnwatched, type UnwatchedPackage } from '../model/coverage.ts';
import type { RunNote } from '../model/run-note.ts';

const MAX_NAMED = 4;

export function notesOfType<Type extends RunNote['type']>(
  notes: readonly RunNote[],
  type: Type,
): Extract<RunNote, { type: Type }>[] {
  return notes.filter((note): note is Extract<RunNote, { type: Type }> => note.type === type);
}

export function listUnwatched(notes: readonly RunNote[]): UnwatchedPackage[] {
  return mergeUnwatched(notesOfType(notes, 'unwatched').map(({ unwatched }) => unwatched));
}

/** What a run is known not to have recorded, whatever else it did. A gate does not pass over these. */
export function listMissed(notes: readonly RunNote[]): string[] {
  return notes.flatMap((note) => {
    if (note.type === 'failure') return note.message;
    if (note.type === 'other-store')
      return `The app's own lens records into ${note.store}, and not into the store of the run.`;
    if (note.type === 'killed')
      return 'A process was killed, or is still running, so its last spans may be missing. Let it idle for two seconds before you stop it, or exit from a signal handler.';
    return note.type === 'worker-thread'
      ? 'Worker threads are not traced, and the app used an emitter in one. For tests, try vitest --pool forks or ava --no-worker-threads.'
      : [];
  });
}

export const UNTRACED_REQUESTS =
  "The app answered HTTP requests without the middleware of event-lens/http, so its handlers' own queries and errors are not recorded.";

/** Why else a run recorded no event of the app, from what its processes reported. It never guesses. */
export function explainEmptyRun(notes: readonly RunNote[], code: number | null, hasTraces: boolean): string[] {
  const has = (type: RunNote['type']): boolean => notes.some((note) => note.type === type);
  const isExplained = listMissed(notes).length > 0 || has('served');
  if (!has('started') && !has('recorded') && !isExplained)
    return [
      has('disabled')
        ? 'The lens is switched off in the app, by "enabled" or EVENT_LENS_ENABLED.'
        : 'The command started no Node process that loaded the lens. Bun, Deno, a container and a script that resets NODE_OPTIONS do not load it.',
    ];
  const ignored = notesOfType(notes, 'ignored-event').map(({ event }) => event);
  const buses = [...new Set(listUnwatched(notes).flatMap(({ kind, name }) => (kind === 'bus' ? name : [])))];
  const causes = [
    has('recorded') &&
      !hasTraces &&
      !isExplained &&
      'The app recorded spans, and sampling or a full buffer left them all out.',
    ignored.length > 0 && `The options "events" and "ignore" left out ${listSome(ignored)}.`,
    buses.length > 0 && `The app loaded ${listSome(buses)}, whose events the lens cannot see without an adapter.`,
  ].filter((cause) => typeof cause === 'string');
  if (causes.length > 0 || isExplained) return causes;
  const failed = code ? ` The command failed with exit code ${code}, perhaps before its first event.` : '';
  return [
    `The lens does not know why.${failed} The app may have emitted nothing, or use a bus that is bundled or its own. Try "npx event-lens doctor".`,
  ];
}

export function listSome(names: readonly string[], most = MAX_NAMED): string {
  return `${names.slice(0, most).join(', ')}${names.length > most ? ' and others' : ''}`;
}
