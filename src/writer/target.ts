import { randomUUID } from 'node:crypto';
import { type Commit, lossOf } from '../fleet/parcel.ts';
import type { StoredDocument } from '../model/documents.ts';
import type { ParcelId, UseStore } from '../store/store.ts';
import type { Keeper } from './keeper.ts';

/** Where a writer's commits go: straight into a store on this machine, or through a spool to one elsewhere. */
export interface Target {
  /** Resolves once a crash of the process could no longer lose it. */
  commit(commit: Commit): Promise<void>;
  /** The id by which the store will know the next commit. */
  nextId(): ParcelId;
  /** Counts that many spans as lost, unless the commit with that id was made. */
  countUnlessStored(id: ParcelId, spans: number): Promise<void>;
  /** The spans that are committed, and yet would be lost with this process, since no disk would take them. */
  spansInMemory(): number;
  /** Does a little upkeep between two commits. Returns whether more is due. */
  tidy(isLate: () => boolean): Promise<boolean>;
  /** Waits, within reason, until what has been committed can be read. `isLast`: nothing will follow. */
  settle(isLate: () => boolean, isLast: boolean): Promise<void>;
  /** Those that have changed, as far as can be told without holding up a commit. */
  shapes(afterRevision: number): Promise<StoredDocument<'shapes'>[]>;
  /** Absent where no other process can ask for one. */
  captures: (() => Promise<StoredDocument<'captures'>[]>) | undefined;
  /** Absent where this process does not have the store in hand. */
  use: UseStore | undefined;
  /** How many times less often to poll it than a local file. */
  distance: number;
  close(): Promise<void>;
}

export function directTarget(keeper: Keeper, isShared: boolean): Target {
  const sender = randomUUID();
  let number = 1;
  return {
    commit: (commit) => keeper.write(commit, { sender, number: number++ }),
    nextId: () => ({ sender, number }),
    countUnlessStored: (id, spans) => keeper.write(lossOf(spans), id),
    spansInMemory: () => 0,
    tidy: (isLate) => keeper.prune(isLate),
    settle: async () => {},
    shapes: (afterRevision) => keeper.documents('shapes', afterRevision),
    captures: isShared ? () => keeper.documents('captures', 0) : undefined,
    use: keeper.use,
    distance: 1,
    close: () => keeper.close(),
  };
}
