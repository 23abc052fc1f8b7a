import { randomUUID } from 'node:crypto';
import { clearTimeout, now, setTimeout } from '../model/clock.ts';
import { messageOf } from '../model/lens-error.ts';
import { type Counters, type ParcelId, UnfitError } from '../store/store.ts';
import { type Commit, emptyCommit, type SealedParcel, seal, unseal } from './parcel.ts';
import { FullError, type Receiver } from './receiver.ts';
import type { Spool, Spooled } from './spool.ts';
import { SpoolError } from './spool-file.ts';
import type { SpoolFolder } from './spool-folder.ts';

export interface DrainHost {
  /** Makes a call to a spool at a moment when the process is not about to end. */
  guard<T>(call: () => T): T;
  /** An attempt has failed, and will be made again; or, with no message, the first since then has worked. */
  onHealth(failure: string | undefined): void;
  onDelivered?(spans: number): void;
  /** A parcel has been given up on, and counted. */
  onRefused(message: string, spans: number): void;
  warn(message: string): void;
}

/** Of one delivery. Several parcels in one transaction is what lets a backlog go at the speed of COPY. */
const MAX_BYTES = 4 * 1024 * 1024;
const FIRST_RETRY_MS = 100;
const MAX_RETRY_MS = 5000;
const LOOK_FOR_LEFT_MS = 10_000;
/** How long `settle` waits on one attempt: usually, and if the one before has failed. */
const PATIENCE_MS = 3000;
const DOUBT_MS = 250;
const POLL_MS = 4;

/** Empties its own spool, and those of dead processes, into a receiver. A parcel goes only once that has it. */
export class Drain {
  readonly spool: Spool;
  /** Why the latest attempt failed, if it did. */
  failure: string | undefined;
  private readonly folder: SpoolFolder;
  private readonly receiver: Receiver;
  private readonly host: DrainHost;
  private readonly sender = randomUUID();
  private numbered = 0;
  private leftSoughtAt = Number.NEGATIVE_INFINITY;
  /** Undefined between attempts. */
  private attemptedAt: number | undefined;
  private isIdle = false;
  private isClosed = false;
  /** Ends the present pause, unless the receiver has asked for it. */
  private hurry: (() => void) | undefined;

  constructor(folder: SpoolFolder, spool: Spool, receiver: Receiver, host: DrainHost) {
    this.folder = folder;
    this.spool = spool;
    this.receiver = receiver;
    this.host = host;
    void this.run();
  }

  /** The id that the first parcel of the next commit gets. */
  get nextId(): ParcelId {
    return { sender: this.sender, number: this.numbered + 1 };
  }

  /** False if the spool is full. A number is used up only by a parcel that is sent, so receipts have no gaps. */
  addCommit(commit: Commit): boolean {
    const parcels = this.seal(commit);
    const isAdded = this.add(parcels);
    if (!isAdded) this.numbered -= parcels.length;
    return isAdded;
  }

  add(parcels: readonly SealedParcel[]): boolean {
    const isAdded = this.host.guard(() => this.spool.add(parcels));
    if (this.isIdle) this.hurry?.();
    return isAdded;
  }

  lose(counters: Counters): void {
    this.host.guard(() => this.spool.lose(counters));
  }

  /** Waits for all that is there to be delivered, but only while the receiver keeps answering. */
  async settle(isLate: () => boolean): Promise<void> {
    const { added } = this.spool;
    if (!this.isIdle) this.hurry?.();
    do await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    while (
      // Others may keep adding to it.
      (this.spool.added === added || this.spool.removed < added) &&
      now() - (this.attemptedAt ?? Number.NEGATIVE_INFINITY) < (this.failure ? DOUBT_MS : PATIENCE_MS) &&
      !isLate()
    );
  }

  /** What is being delivered stays in the spool, and is known again by its id. */
  close(): void {
    this.isClosed = true;
    this.hurry?.();
    this.host.guard(() => this.spool.close());
  }

  private async run(): Promise<void> {
    for (let failures = 0; !this.isClosed; ) {
      try {
        await this.emptyAll();
        // Up to here, what is added does not wake it.
        if (this.spool.removed < this.spool.added) continue;
        [failures, this.attemptedAt, this.isIdle] = [0, undefined, true];
        await this.pause(LOOK_FOR_LEFT_MS, true);
        this.isIdle = false;
      } catch (error) {
        if (this.isClosed) return;
        [this.failure, this.attemptedAt] = [messageOf(error), undefined];
        this.host.onHealth(this.failure);
        const askedMs = error instanceof FullError ? error.retryMs : undefined;
        const ms = Math.min(askedMs ?? FIRST_RETRY_MS * 2 ** failures++, askedMs ? 12 * MAX_RETRY_MS : MAX_RETRY_MS);
        await this.pause(ms * (1 + Math.random() / 4), askedMs === undefined);
      }
    }
  }

  private async emptyAll(): Promise<void> {
    do {
      if (now() - this.leftSoughtAt < LOOK_FOR_LEFT_MS) continue;
      for (const path of this.folder.others(this.spool)) await this.emptyLeft(path);
      this.leftSoughtAt = now();
    } while (await this.deliverSome(this.spool));
  }

  /** One that is damaged, or is another user's, must not hold up the rest. */
  private async emptyLeft(path: string): Promise<void> {
    let spool: Spool | undefined;
    try {
      spool = this.host.guard(() => this.folder.takeLeft(path));
      while (spool && (await this.deliverSome(spool)));
    } catch (error) {
      if (!(error instanceof SpoolError)) throw error;
      this.host.warn(`What another process left is not delivered: ${error.message}`);
    } finally {
      this.host.guard(() => spool?.close());
    }
  }

  /** Returns whether there may be more. */
  private async deliverSome(spool: Spool): Promise<boolean> {
    const { guard } = this.host;
    const parcels = guard(() => spool.oldest(this.receiver.maxParcels, MAX_BYTES));
    if (parcels.length > 0) await this.deliver(spool, parcels);
    const hasLosses = guard(() => spool.reportLosses((counters) => this.seal({ ...emptyCommit(), counters })));
    return parcels.length > 0 || hasLosses;
  }

  private async deliver(spool: Spool, parcels: readonly Spooled[]): Promise<void> {
    const spans = parcels.reduce((sum, parcel) => sum + parcel.spans, 0);
    try {
      this.attemptedAt = now();
      await this.receiver.receive(parcels.map(({ bytes }) => bytes));
    } catch (error) {
      if (!(error instanceof UnfitError)) throw error;
      // One that is at fault must not hold up or take along the others.
      if (parcels.length > 1) for (const parcel of parcels) await this.deliver(spool, [parcel]);
      else {
        this.host.guard(() => spool.remove(parcels, { writeFailed: spans, marks: marksIn(parcels) }));
        this.host.onRefused(error.message, spans);
      }
      return;
    }
    this.host.guard(() => spool.remove(parcels));
    this.host.onDelivered?.(spans);
    if (this.failure !== undefined) this.host.onHealth(undefined);
    this.failure = undefined;
  }

  private seal(commit: Commit): SealedParcel[] {
    const parcels = seal(commit, (index) => ({ sender: this.sender, number: this.numbered + 1 + index }));
    this.numbered += parcels.length;
    return parcels;
  }

  private pause(ms: number, mayHurry: boolean): Promise<void> {
    return new Promise((resolve) => {
      const end = (): void => {
        clearTimeout(timer);
        this.hurry = undefined;
        resolve();
      };
      const timer = setTimeout(end, ms).unref();
      this.hurry = mayHurry ? end : undefined;
    });
  }
}

function marksIn(parcels: readonly Spooled[]): number {
  try {
    return parcels.reduce((sum, { bytes }) => sum + unseal(bytes).marks.length, 0);
  } catch {
    // It may have been refused because it cannot be read.
    return 0;
  }
}
