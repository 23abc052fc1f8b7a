import type { Alert } from '../model/alert.ts';
import type { BatchSink } from '../model/batch.ts';
import type { CaptureQuestion } from '../model/capture.ts';
import type { ReplayQuestion } from '../model/replay.ts';
import type { SentSpan } from '../model/sent-span.ts';

/** The app thread's end of a writer. */
export interface WriterLink extends BatchSink {
  /** Resolves once all that was sent is stored, or cannot be. It never rejects. */
  flush(): Promise<void>;
  close(): Promise<void>;
  /** The same as `flush`, but it blocks, until `deadline` at the latest. */
  flushNow?(deadline: number): void;
  /** The same, for when the event loop will not turn again. */
  flushAtExit?(deadline: number): void;
}

/** The app's thread, as a writer sees it. */
export interface AppSide {
  warn: Warn;
  answer(question: Question): unknown;
}

/** What only the app's thread can do. A replay is answered with a `ReplayAnswer`. */
export type Question =
  | ({ type: 'replay' } & ReplayQuestion)
  | ({ type: 'capture' } & CaptureQuestion)
  | { type: 'alert'; channel: number; alert: Alert }
  | { type: 'spans'; deliveries: [subscription: number, span: SentSpan][] };

export type Warn = (message: string, cause?: unknown) => void;

/** Whether a writer's warning means that spans are missing from the store and from its counters. */
export function isUncountedLoss(warning: string): boolean {
  return /^(?:Nothing is recorded|The last spans were not stored|Some spans were lost|The writer stopped|The store was)/.test(
    warning,
  );
}
