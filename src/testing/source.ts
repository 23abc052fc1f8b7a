import type { Config } from '../config/load.ts';
import type { Span } from '../model/span.ts';
import type { Trace } from '../model/trace.ts';
import type { Coverage } from '../watchers/coverage.ts';

/** What a test lens knows of a span besides its record. */
export interface SpanOrigin {
  /** On a listener: the function that ran. */
  listener?: object;
  /** On a dispatch: its name and payload before redaction. */
  event?: string;
  payload?(): unknown;
}

/** An event that was emitted and not recorded, with the listeners that it had. */
export interface LeftOutEvent {
  event: string;
  listeners: readonly object[];
  /** It went through a copy of `emit` from before `wrap`. Otherwise the options leave it out. */
  isEarly: boolean;
}

/** A test lens, or one recording in it, as assertions see it. */
export interface Source {
  config: Config;
  coverage: Coverage;
  /** That of `shuffleListeners`. */
  seed: number | undefined;
  /** A recording also has the queries that no listener made. */
  isRecording: boolean;
  traces(): Trace[];
  /** The traces that the recorded function may have caused in a way that the lens cannot follow, and that way. */
  unattributed(): { traces: Trace[]; through: string[] };
  originOf(span: Span): SpanOrigin | undefined;
  leftOut(): LeftOutEvent[];
  /** The events that have listeners on the wrapped buses, and those listeners' names. */
  registered(): { events: string[]; listeners: string[] };
  /** Why some of what was recorded is missing, so that no assertion holds. */
  whyIncomplete(): string | undefined;
  /** Why nothing at all may have been recorded. */
  whyNotWatching(): string | undefined;
  /** Why a dispatch may have gone unseen. */
  whyNoBus(): string | undefined;
  /** A request of the recorded function that a server in this process is still answering. */
  findOpenRequest(): string | undefined;
  /** The type of some I/O that the recorded function has begun, and that had not ended when `record` gave up on it. */
  pendingIo: string | undefined;
  /** Another test lens has recorded a part of the work, and has its effects. */
  hasOtherTestLens(): boolean;
  warn(message: string): void;
}
