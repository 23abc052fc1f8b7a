import type { Collection, StoredDocument } from '../model/documents.ts';
import { LensError } from '../model/lens-error.ts';

/** The collections that an app reads back, even through an agent. They hold no payloads. */
export const SHARED_COLLECTIONS = ['shapes', 'captures'] as const satisfies Collection[];
export type SharedCollection = (typeof SHARED_COLLECTIONS)[number];

/** Where a spool is drained to: a store, an agent or a Redis stream. */
export interface Receiver {
  /** How many parcels one call takes. */
  maxParcels: number;
  /** Resolves once they are safe there. After an `UnfitError`, the same parcels would fail again. */
  receive(parcels: readonly Buffer[]): Promise<void>;
  /** Absent where nothing can be read back. */
  documents?<Name extends SharedCollection>(collection: Name, afterRevision: number): Promise<StoredDocument<Name>[]>;
  close(): Promise<void>;
}

/** The receiver has no room for now, and may have said for how long. */
export class FullError extends LensError {
  readonly retryMs: number | undefined;

  constructor(message: string, retryMs?: number) {
    super(message);
    this.retryMs = retryMs;
  }
}
