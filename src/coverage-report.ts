import { withoutPassword } from './model/connection-url.ts';
import { withoutIds } from './model/pattern.ts';
import { PendingSpans } from './pending-spans.ts';
import type { Recorder } from './recorder/recorder.ts';
import type { EmitObserver } from './recorder/tap.ts';
import { runFolder, tellRun } from './run-folder.ts';
import type { Coverage } from './watchers/coverage.ts';

// How a lens tells the store, and `event-lens run`, what it has not seen.

const RUN_STORE = process.env.EVENT_LENS_STORE;

/** Under `event-lens run`, reports the events that the options leave out, in case nothing else is recorded. */
export const runObserver: EmitObserver | undefined = runFolder
  ? { leftOut: ({ dispatch }) => tellRun({ type: 'ignored-event', event: withoutIds(dispatch.label.name) }) }
  : undefined;

/** Call before a batch leaves. It reports the packages that are loaded and not watched, when those have changed. */
export function reportCoverage(coverage: Coverage, { buffer }: Recorder): void {
  const { hasSpans, isEnding } = buffer;
  if (hasSpans) tellRun({ type: 'recorded' });
  if (hasSpans || isEnding) coverage.lookForEsm(runFolder !== undefined);
  const unwatched = coverage.takeChanged();
  if (unwatched) buffer.announce({ unwatched });
  for (const one of unwatched ?? []) tellRun({ type: 'unwatched', unwatched: one });
}

/** Under `event-lens run`, reports a lens that records into another store, and follows the unstored spans of any other. */
export function followForRun(recorder: Recorder, store: string): PendingSpans | undefined {
  if (!runFolder) return undefined;
  const pending = store === RUN_STORE ? new PendingSpans(runFolder) : undefined;
  recorder.onPartOpened = () =>
    pending ? pending.add() : tellRun({ type: 'other-store', store: withoutPassword(store) });
  return pending;
}
