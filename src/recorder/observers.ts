import type { Batch } from '../model/batch.ts';
import type { Part } from './part.ts';

/** Looks over the shoulder of every lens in the process, for `record` and `profileQueries`. It must not throw. */
export interface Observer {
  opened?(part: Part): void;
  /** The batch goes on to its writer, and must not be kept. */
  handed?(batch: Batch): void;
}

export const observers = new Set<Observer>();
