import type { LiveSpan } from './live-span.ts';

/** Spans past this many are waited for but not listed, so that listeners that never settle cost no more memory. */
const MAX_SPANS = 10_000;

/**
 * The spans that wait, each with its promise if it has one. A Map that turns over this fast keeps its discarded tables
 * alive, and ended traces with them.
 */
export class Waiting {
  private readonly spans: LiveSpan[] = [];
  private readonly promises: (Promise<unknown> | undefined)[] = [];

  get size(): number {
    return this.spans.length;
  }

  add(span: LiveSpan, promise: Promise<unknown> | undefined): void {
    if (span.waitingAt < 0 && this.spans.length < MAX_SPANS) span.waitingAt = this.spans.push(span) - 1;
    if (span.waitingAt >= 0) this.promises[span.waitingAt] = promise;
  }

  /** The last takes its place. */
  delete(span: LiveSpan): void {
    const at = span.waitingAt;
    if (at < 0) return;
    const last = this.spans.pop() as LiveSpan;
    const promise = this.promises.pop();
    span.waitingAt = -1;
    if (last === span) return;
    this.spans[at] = last;
    this.promises[at] = promise;
    last.waitingAt = at;
  }

  /** A copy, oldest first. */
  list(): [span: LiveSpan, promise: Promise<unknown> | undefined][] {
    return this.spans
      .map((span, at): [LiveSpan, Promise<unknown> | undefined] => [span, this.promises[at]])
      .sort(([a], [b]) => a.start - b.start);
  }
}
