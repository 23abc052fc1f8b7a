import type { MessagePort } from 'node:worker_threads';
import type { Batch } from '../model/batch.ts';
import { HALT_SLOTS } from './halt.ts';
import type { Question } from './link.ts';
import type { WriterSettings } from './settings.ts';

// What the app's thread and the writer's thread say to each other.

export interface ThreadData {
  /** The option `store`. */
  place: string;
  settings: WriterSettings;
  port: MessagePort;
  /** Shared memory, for what must be known while the app's event loop is not turning. */
  shared: Int32Array;
}

export type Request =
  | { type: 'batch'; batch: Batch }
  | { type: 'flush' | 'close'; id: number; isBlocking?: boolean }
  | { type: 'answer'; id: number; value?: unknown; error?: string };
export type Reply =
  | { type: 'question'; id: number; question: Question }
  | { type: 'done'; id: number }
  | { type: 'warning' | 'failed'; message: string };

// The slots of the shared memory, after those of `halt.ts`.

/** The bytes sent and not yet stored. */
export const BACKLOG = HALT_SLOTS;
/** The id of the latest request that is done; `GONE` once no more will be. */
export const DONE = HALT_SLOTS + 1;
/** The same for the store alone: the request may still be waiting for an output. */
export const STORED = HALT_SLOTS + 2;
export const SLOTS = HALT_SLOTS + 3;

export const GONE = 2 ** 31 - 1;
