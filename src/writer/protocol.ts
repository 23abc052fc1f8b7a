import type { MessagePort } from 'node:worker_threads';
import type { Batch } from '../model/batch.ts';
import type { Counters, ParcelId } from '../store/store.ts';
import { HALT_SLOTS } from './halt.ts';
import type { Question } from './link.ts';
import type { WriterSettings } from './settings.ts';
import type { Usage } from './vitals.ts';

// What the app's thread, the supervisor's thread and the writer process say to each other.

/** From the app's thread to the supervisor, once for each lens. */
export interface Attachment {
  /** The option `store`. */
  place: string;
  settings: WriterSettings;
  port: MessagePort;
  /** Shared memory, for what must be known while the app's event loop is not turning. */
  shared: Int32Array;
}

export interface FlushRequest {
  type: 'flush' | 'close';
  id: number;
  /** The app's thread is waiting, and can answer no question meanwhile. */
  isBlocking?: boolean;
  /** On a close: the lens stays attached, and gets a new writer if it records more. */
  mayReopen?: boolean;
}
export type Request =
  | { type: 'batch'; batch: Batch; usage?: Usage }
  | FlushRequest
  | { type: 'answer'; id: number; value?: unknown; error?: string }
  /** The process has waited long enough at exit: what is left is counted, not stored. */
  | { type: 'out-of-time' };
export type Reply =
  | { type: 'question'; id: number; question: Question }
  | { type: 'done'; id: number }
  | { type: 'warning'; message: string };

/** A commit that has begun. If the writer dies now, only the store knows whether it was made. */
export interface PendingCommit {
  id: ParcelId;
  spans: number;
}

export interface Progress {
  /** How many of the spans that this writer was given are stored or counted, safe from its death. */
  settled: number;
  pending?: PendingCommit | undefined;
}

/** `writer` tells the writers of one process apart. */
export type ToWriter =
  | { type: 'exit' }
  | ({ writer: number } & (
      | Request
      | ({ type: 'open'; isRestart: boolean; shared: Int32Array | undefined } & Pick<Attachment, 'place' | 'settings'>)
      | { type: 'lost'; counters: Partial<Counters>; unconfirmed: PendingCommit[] }
    ));
export type FromWriter = { writer: number } & (
  | Reply
  | { type: 'stored'; id: number }
  | { type: 'released'; bytes: number }
  | ({ type: 'progress' } & Progress)
);

// The slots of the shared memory, after those of `halt.ts`.

/** The bytes sent and not yet stored. */
export const BACKLOG = HALT_SLOTS;
/** The id of the latest request that is done. */
export const DONE = HALT_SLOTS + 1;
/** The same for the store alone: the request may still be waiting for an output. */
export const STORED = HALT_SLOTS + 2;
export const SLOTS = HALT_SLOTS + 3;
