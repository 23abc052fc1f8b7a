import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { PendingSpans } from './pending-spans.ts';
import { atExit, finalStore } from './recorder/exit.ts';
import type { Recorder } from './recorder/recorder.ts';
import { type StopSignal, storeOnSignal } from './recorder/signals.ts';
import { runFolder } from './run-folder.ts';
import type { WriterLink } from './writer/link.ts';

/** In the folder of `event-lens run`, a file `<pid>.signals` lists the signals that only the lens listens to. */
export const SIGNALS_SUFFIX = '.signals';

interface Ending {
  recorder: Recorder;
  link: WriterLink;
  handOverAll(): void;
  pending: PendingSpans | undefined;
  closeOnSignal: boolean;
}

/** Sees that a lens's last spans are stored however the process ends. Returns the function that calls this off. */
export function storeAtProcessEnd({ recorder, link, handOverAll, pending, closeOnSignal }: Ending): () => void {
  if (!link.flushAtExit) return () => {};
  const storeLast = finalStore(recorder, (deadline) => {
    handOverAll();
    link.flushAtExit?.(deadline);
    tellRunOfSignals([]);
    pending?.clear();
  });
  const cancelExit = atExit(storeLast);
  let cancelSignals: (() => void) | undefined;
  const watchSignals = (): void => {
    cancelSignals ??= storeOnSignal({
      store(deadline, isEnding) {
        if (isEnding) return storeLast(deadline);
        // The app has a listener of its own, which must not be kept waiting.
        handOverAll();
        if (process.pid === 1) link.flushNow?.(deadline);
        else void link.flush();
      },
      onFatalSignals: tellRunOfSignals,
    });
  };
  if (closeOnSignal) watchSignals();
  // Under `run`, a process that records nothing is left as it is.
  else if (pending) pending.onAdded = watchSignals;
  return () => {
    cancelExit();
    cancelSignals?.();
  };
}

/** A blocked event loop never runs the listener, so `run` has to end such a process as the signal would have. */
function tellRunOfSignals(signals: StopSignal[]): void {
  if (!runFolder) return;
  const file = join(runFolder, process.pid + SIGNALS_SUFFIX);
  try {
    if (signals.length > 0) writeFileSync(file, signals.join());
    else rmSync(file, { force: true });
  } catch {
    // This process has outlived the run.
  }
}
