import { formatDuration } from '../../model/duration.ts';
import type { Span } from '../../model/span.ts';
import { endOf } from '../../reports/trace.ts';

export const BLOCKING = '█';
export const WAITING = '░';
export const UNFINISHED = '╌';
/** Blocking that is too short to fill a cell. */
const INSTANT = '▏';
/** Where spans share a cell, the later in this list shows. */
const WEIGHTS = [' ', UNFINISHED, INSTANT, WAITING, BLOCKING];

/** The time axis that the bars of one trace share. */
export class Axis {
  readonly width: number;
  private readonly totalMs: number;

  constructor(totalMs: number, width: number) {
    this.totalMs = totalMs;
    this.width = width;
  }

  /** The two ends, and between them as many round times as fit. */
  ruler(): string {
    const end = formatDuration(this.totalMs);
    if (this.totalMs === 0 || this.width < end.length + 3) return '';
    const least = (this.totalMs * 11) / this.width;
    const decade = 10 ** Math.floor(Math.log10(least));
    const stepMs = decade * ([1, 2, 5].find((factor) => decade * factor >= least) ?? 10);
    let line = '0';
    for (let ms = stepMs; ms < this.totalMs; ms += stepMs) {
      const next = line.padEnd(Math.floor(this.cellAt(ms))) + formatDuration(ms);
      if (next.length + end.length + 2 <= this.width) line = next;
    }
    return line.padEnd(this.width - end.length) + end;
  }

  /** One bar for any number of spans. */
  bar(spans: readonly Span[]): string {
    const cells: string[] = new Array(this.width).fill(' ');
    const paint = (from: number, to: number, glyph: string): void => {
      for (let cell = from; cell < Math.min(to, this.width); cell++) {
        if (WEIGHTS.indexOf(glyph) > WEIGHTS.indexOf(cells[cell] as string)) cells[cell] = glyph;
      }
    };
    const blocked: number[] = new Array(this.width).fill(0);
    for (const span of spans) {
      if (span.status === 'skipped') continue;
      const [start, end] = [this.cellAt(span.offsetMs), this.cellAt(endOf(span))];
      const blockingEnd = this.cellAt(span.offsetMs + span.blockingMs);
      const first = Math.min(this.width - 1, end - start < 1 ? Math.floor(start) : Math.round(start));
      const last = Math.max(first + 1, Math.round(end));
      paint(first, span.durationMs === null ? this.width : first + 1, span.durationMs === null ? UNFINISHED : INSTANT);
      if (end - blockingEnd >= 0.5) paint(first, last, WAITING);
      if (blockingEnd - start >= 0.5) paint(first, Math.max(first + 1, Math.round(blockingEnd)), BLOCKING);
      // Many short spans together can fill a cell.
      blocked[first] = (blocked[first] as number) + blockingEnd - start;
      if ((blocked[first] as number) >= 0.5) paint(first, first + 1, BLOCKING);
    }
    return cells.join('').trimEnd();
  }

  private cellAt(ms: number): number {
    return this.totalMs > 0 ? (ms / this.totalMs) * this.width : 0;
  }
}
