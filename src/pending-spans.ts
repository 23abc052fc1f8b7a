import { randomUUID } from 'node:crypto';
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { clearTimeout, setTimeout } from './model/clock.ts';

export const PENDING_SUFFIX = '.pending';
/** The writer stores a span, and counts it in the rollups, well within this time. */
const STORED_WITHIN_MS = 2000;

/**
 * Keeps a file in the folder of `event-lens run` while a lens has spans that may not be stored yet. A file that is
 * left over shows that a process was killed with such spans, which nothing could count.
 */
export class PendingSpans {
  /** Called when there are some after there were none. */
  onAdded: (() => void) | undefined;
  private readonly file: string;
  private timer: NodeJS.Timeout | undefined;

  constructor(runFolder: string) {
    this.file = join(runFolder, randomUUID() + PENDING_SUFFIX);
  }

  get hasAny(): boolean {
    return this.timer !== undefined;
  }

  add(): void {
    if (this.timer) this.timer.refresh();
    else {
      this.timer = setTimeout(() => this.clear(), STORED_WITHIN_MS).unref();
      this.change(() => writeFileSync(this.file, ''));
      this.onAdded?.();
    }
  }

  clear(): void {
    if (this.timer) this.change(() => rmSync(this.file));
    clearTimeout(this.timer);
    this.timer = undefined;
  }

  private change(change: () => void): void {
    try {
      change();
    } catch {
      // This process has outlived the run.
    }
  }
}
