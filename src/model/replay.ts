import type { SpanReference } from './ids.ts';
import type { Json } from './json.ts';
import type { Span } from './span.ts';

/** The dispatch to make again. */
export interface ReplayTarget {
  service: string;
  environment: string;
  bus?: string | undefined;
  event: string;
  of: SpanReference;
}

/** Its payload. It may hold secrets that the user has supplied, so the store sees it only sealed. */
export interface ReplayOrder extends Pick<Span, 'payload' | 'arguments'> {
  values: [path: string, value: Json][];
}

export interface ReplayResult {
  /** Null if the lens was paused, or leaves the event out. */
  traceId: string | null;
  /** What `emit` threw. */
  error?: string | undefined;
}

/**
 * One replay, as the asker and the running apps pass it through the store. Each step is one atomic change, so that it
 * runs once: `asked`, `offered` by the first process that can (with its public `key`), `sent` (with the `sealed`
 * order), `running`, and `done`. The asker can make it `cancelled` until it runs.
 */
export interface Replay extends ReplayTarget {
  state: 'asked' | 'offered' | 'sent' | 'running' | 'done' | 'cancelled';
  /** Nobody begins it after this time. */
  untilMs: number;
  /** Why a process would not. */
  refusal?: string | undefined;
  key?: string | undefined;
  sealed?: string | undefined;
  result?: ReplayResult | undefined;
}

/** What the writer asks the app's thread: whether it could dispatch this, or with an order, to do so. */
export interface ReplayQuestion {
  target: ReplayTarget;
  order?: ReplayOrder | undefined;
}

export interface ReplayAnswer {
  refusal?: string;
  result?: ReplayResult;
}

/** A replay's record is kept this long, so that a form that is sent twice runs it once. */
export const REPLAY_KEPT_MS = 24 * 60 * 60_000;
