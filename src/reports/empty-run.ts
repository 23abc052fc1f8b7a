import { mergeUnwatched, type UnwatchedPackage } from '../model/coverage.ts';
import type { RunNote } from '../model/run-note.ts';

/** How the command of a run ended. */
export interface RunEnding {
  code: number | null;
  signal: string | null;
}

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

/** Why a run recorded no event of the app, from what its processes reported. It never guesses. */
export function explainEmptyRun(notes: readonly RunNote[], { code, signal }: RunEnding, hasTraces: boolean): string[] {
  const has = (type: RunNote['type']): boolean => notes.some((note) => note.type === type);
  if (has('failure')) return [];
  if (!has('started') && !has('recorded'))
    return [
      'The command started no Node process that loaded the lens. Bun, Deno, a container and a script that resets NODE_OPTIONS do not load it.',
    ];
  const [otherStore] = notesOfType(notes, 'other-store');
  const ignored = notesOfType(notes, 'ignored-event').map(({ event }) => event);
  const buses = [...new Set(listUnwatched(notes).flatMap(({ kind, name }) => (kind === 'bus' ? name : [])))];
  const causes = [
    otherStore && `The app's own lens records into ${otherStore.store}. Pass that as --store.`,
    has('recorded') && !hasTraces && !otherStore && whyNotStored(signal),
    ignored.length > 0 && `The options "events" and "ignore" left out ${listSome(ignored)}.`,
    has('worker-thread') &&
      'Worker threads are not traced, and the app used an emitter in one. For tests, try vitest --pool forks or ava --no-worker-threads.',
    buses.length > 0 && `The app loaded ${listSome(buses)}, whose events the lens cannot see without an adapter.`,
    has('served') && 'The app answered HTTP requests, which are traced only with the middleware of event-lens/http.',
  ].filter((cause) => typeof cause === 'string');
  if (causes.length > 0) return causes;
  const failed = code ? ` The command failed with exit code ${code}, perhaps before its first event.` : '';
  return [
    `The lens does not know why.${failed} The app may have emitted nothing, or use a bus that is bundled or its own. Try "npx event-lens doctor".`,
  ];
}

function whyNotStored(signal: string | null): string {
  return signal
    ? `The app recorded spans, and ${signal} ended it before they were stored.`
    : 'The app recorded spans, and none was stored: sampling left them out, or the process was killed first.';
}

export function listSome(names: readonly string[], most = MAX_NAMED): string {
  return `${names.slice(0, most).join(', ')}${names.length > most ? ' and others' : ''}`;
}
