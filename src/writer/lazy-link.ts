import type { Batch } from '../model/batch.ts';
import type { WriterLink } from './link.ts';

/** Starts the writer with the first span, so that a process with no events pays for no thread and makes no store. */
export class LazyLink implements WriterLink {
  private readonly connect: () => WriterLink;
  private readonly held: Batch[] = [];
  private link: WriterLink | undefined;
  private readonly isEager: boolean;

  /** With `isEager`, any batch starts it. */
  constructor(connect: () => WriterLink, isEager: boolean) {
    this.connect = connect;
    this.isEager = isEager;
  }

  send(batch: Batch): void {
    if (
      !this.link &&
      !this.isEager &&
      batch.parts.length + batch.dropped + batch.marks.length + batch.readings.length === 0 &&
      !batch.lease
    ) {
      if (batch.announcements.length > 0) this.held.push(batch);
      return;
    }
    this.link ??= this.connect();
    for (const next of [...this.held.splice(0), batch]) this.link.send(next);
  }

  backlogBytes(): number {
    return this.link?.backlogBytes() ?? 0;
  }

  async flush(): Promise<void> {
    await this.link?.flush();
  }

  async close(): Promise<void> {
    await this.link?.close();
  }

  flushNow(deadline: number): void {
    this.link?.flushNow?.(deadline);
  }

  flushAtExit(deadline: number): void {
    this.link?.flushAtExit?.(deadline);
  }
}
