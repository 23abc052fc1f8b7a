import { type Batch, markCountOf, spanCountOf } from '../model/batch.ts';
import type { PendingCommit, Progress, ToWriter } from './protocol.ts';

type Losses = Omit<Extract<ToWriter, { type: 'lost' }>, 'writer'>;

/** Knows at each moment how many spans would be lost if the writer died, and hands that count to the next one. */
export class LossLedger {
  /** The spans that the present writer was given, in batches or as losses to count. */
  private given = 0;
  private progress: Progress = { settled: 0 };
  /** The batches that it has not yet released, oldest first. */
  private readonly inFlight: { bytes: number; marks: number }[] = [];
  private lost = { writeFailed: 0, marks: 0 };
  /** Commits that earlier writers had begun. Each is counted at most once, so it is safe to name them again. */
  private unconfirmed: PendingCommit[] = [];
  private isUntold = false;

  get bytesInFlight(): number {
    return this.inFlight.reduce((sum, { bytes }) => sum + bytes, 0);
  }

  get hasLosses(): boolean {
    return this.isUntold;
  }

  sent(batch: Batch): void {
    this.given += spanCountOf(batch) + batch.dropped;
    this.inFlight.push({ bytes: batch.bytes, marks: markCountOf(batch) });
  }

  /** For a batch that no writer will get. */
  discarded(batch: Batch): void {
    this.lose(spanCountOf(batch) + batch.dropped, markCountOf(batch));
  }

  released(bytes: number): void {
    for (
      let rest = bytes;
      this.inFlight[0] && this.inFlight[0].bytes <= rest;
      rest -= this.inFlight.shift()?.bytes ?? 0
    );
  }

  progressed(progress: Progress): void {
    this.progress = progress;
    if (progress.settled > 0) this.unconfirmed = [];
  }

  /** The writer is gone, with all that it had not settled. */
  writeOff(): void {
    const { settled, pending } = this.progress;
    const marks = this.inFlight.splice(0).reduce((sum, batch) => sum + batch.marks, 0);
    if (pending) this.unconfirmed.push(pending);
    this.lose(Math.max(0, this.given - settled - (pending?.spans ?? 0)), marks);
    this.given = 0;
    this.progress = { settled: 0 };
  }

  /** The message that has the present writer count what is lost. */
  takeLosses(): Losses {
    const counters = this.lost;
    this.given += counters.writeFailed;
    this.lost = { writeFailed: 0, marks: 0 };
    this.isUntold = false;
    return { type: 'lost', counters, unconfirmed: this.unconfirmed };
  }

  private lose(spans: number, marks: number): void {
    this.lost.writeFailed += spans;
    this.lost.marks += marks;
    this.isUntold ||= spans + marks + this.unconfirmed.length > 0;
  }
}
