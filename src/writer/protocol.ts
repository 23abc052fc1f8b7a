import type { MessagePort } from 'node:worker_threads';
import type { Batch } from '../model/batch.ts';
import type { WriterSettings } from './settings.ts';

// What the app's thread and the writer's thread say to each other.

export interface ThreadData {
  path: string;
  settings: WriterSettings;
  port: MessagePort;
  /** Shared memory, for what must be known while the app's event loop is not turning. */
  shared: Int32Array;
}

export type Request = { type: 'batch'; batch: Batch } | { type: 'flush' | 'close'; id: number };
export type Reply = { type: 'done'; id: number } | { type: 'warning' | 'failed'; message: string };

/** The bytes sent and not yet stored. */
export const BACKLOG = 0;
/** The id of the latest request that is done; `GONE` once no more will be. */
export const DONE = 1;
export const PHASE = 2;
/** 1 while the writer is inside a call to the store. */
export const IN_CALL = 3;
export const SLOTS = 4;

export const GONE = 2 ** 31 - 1;

export const RUNNING = 0;
export const OUT_OF_TIME = 1;
/** The process is ending, and ending the thread inside a native call can crash it. */
export const HALTED = 2;
