import type { BatchSink } from '../model/batch.ts';

/** The app thread's end of a writer. */
export interface WriterLink extends BatchSink {
  /** Resolves once all that was sent is stored, or cannot be. It never rejects. */
  flush(): Promise<void>;
  close(): Promise<void>;
  /** The same as `flush`, for when the event loop will not turn again. It blocks until `deadline` at the latest. */
  flushAtExit?(deadline: number): void;
}

export type Warn = (message: string, cause?: unknown) => void;
