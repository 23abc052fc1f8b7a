import type { Incident, OutputState } from '../model/alert.ts';
import type { Collection, DocumentChange, Documents, Note } from '../model/documents.ts';
import { messageOf } from '../model/lens-error.ts';
import { UnfitError } from '../store/store.ts';
import { mergeSchedule } from './check-ins.ts';
import { mergeGain } from './error-groups.ts';
import { mergeProgram, mergeWatcher } from './roster.ts';
import { mergeObservations } from './shape-book.ts';
import { mergeServer } from './vitals.ts';

type Value<Name extends Collection> = Documents[Name]['value'];
/** `tell` is for what only the stored value shows to be worth an alert. */
type Merge<Name extends Collection> = (
  stored: Value<Name> | undefined,
  news: never,
  tell: (incident: Incident) => void,
) => Value<Name> | undefined;

const replace = <News>(_: unknown, news: News): News => news;

/** How each collection takes in a note. Through several agents, notes can come out of order. */
const MERGES: { [Name in Collection]?: Merge<Name> } = {
  shapes: mergeObservations,
  errors: mergeGain,
  schedules: mergeSchedule,
  servers: mergeServer,
  listeners: (stored, news: Value<'listeners'>) => ({ ...news, place: news.place ?? stored?.place }),
  outputs: (stored, news: OutputState) => ({
    ...news,
    sent: (stored?.sent ?? 0) + news.sent,
    lost: (stored?.lost ?? 0) + news.lost,
    lostBecause: news.lostBecause ?? stored?.lostBecause,
  }),
  watchers: mergeWatcher,
  programs: mergeProgram,
  captured: replace,
};

export const NOTE_COLLECTIONS = Object.keys(MERGES) as Collection[];

/** Once the changes are stored, `found` has what they have shown. */
export function changesOf(notes: readonly Note[], found = new Map<Note, Incident>()): DocumentChange[] {
  return notes.map((note) => ({
    ...note,
    change(stored) {
      try {
        // The write may be tried again, on another stored value.
        found.delete(note);
        const merge = MERGES[note.collection] as Merge<Collection>;
        return merge(stored, note.news as never, (incident) => found.set(note, incident));
      } catch (error) {
        throw new UnfitError(`A change to ${note.collection} cannot be applied (${messageOf(error)}).`);
      }
    },
  }));
}
