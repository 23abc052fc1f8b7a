import type { MessagePort } from 'node:worker_threads';
import type { Batch } from '../model/batch.ts';
import type { ReplayAnswer, ReplayQuestion } from '../model/replay.ts';
import { HALT_SLOTS } from './halt.ts';
import type { WriterSettings } from './settings.ts';

// What the app's thread and the writer's thread say to each other.

export interface ThreadData {
  path: string;
  settings: WriterSettings;
  port: MessagePort;
  /** Shared memory, for what must be known while the app's event loop is not turning. */
  shared: Int32Array;
}

export type Request =
  { type: 'batch'; batch: Batch } | { type: 'flush' | 'close'; id: number } | { type: 'answer'; answer: ReplayAnswer };
export type Reply =
  | { type: 'replay'; question: ReplayQuestion }
  | { type: 'done'; id: number }
  | { type: 'warning' | 'failed'; message: string };

// The slots of the shared memory, after those of `halt.ts`.

/** The bytes sent and not yet stored. */
export const BACKLOG = HALT_SLOTS;
/** The id of the latest request that is done; `GONE` once no more will be. */
export const DONE = HALT_SLOTS + 1;
export const SLOTS = HALT_SLOTS + 2;

export const GONE = 2 ** 31 - 1;
