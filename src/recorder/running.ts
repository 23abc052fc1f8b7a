import { clearTimeout, inMicrotask, now, setImmediate, setTimeout } from '../model/clock.ts';
import { formatDuration, parseDuration } from '../model/duration.ts';
import { LensError, quote } from '../model/lens-error.ts';
import { titleOf } from '../model/span.ts';
import { resume } from './context.ts';
import type { LiveSpan } from './live-span.ts';
import { Waiting } from './waiting.ts';

const MAX_LISTED = 10;
const CROWD = 1000;
const MAX_BURST = 50_000;
const DEFAULT_TIMEOUT_MS = 30_000;

export function timeoutOf(options: { timeoutMs?: unknown } | undefined, defaultMs = DEFAULT_TIMEOUT_MS): number {
  const given = options?.timeoutMs ?? defaultMs;
  const timeoutMs = given === Number.POSITIVE_INFINITY ? given : parseDuration(given);
  if (timeoutMs === undefined)
    throw new TypeError(`timeoutMs is ${quote(given)}; expected milliseconds or a duration such as "1.5s"`);
  return timeoutMs;
}

/** The work that dispatches have set off and that is still running. */
export class Running {
  count = 0;
  readonly suspended = new Waiting();
  /** About how many have begun to wait since the event loop last turned, and still do. */
  private burst = 0;
  private isCountingBurst = false;
  private readonly waiters = new Set<() => void>();

  /** A loop that never yields is starting async listeners, none of which can end before it does. */
  get isFlooded(): boolean {
    return this.burst > MAX_BURST;
  }

  get isCrowded(): boolean {
    return this.burst >= CROWD;
  }

  /** A span has outlived its synchronous part. */
  suspend(span: LiveSpan, promise: Promise<unknown> | undefined): void {
    this.suspended.add(span, promise);
    if (++this.burst < CROWD || this.isCountingBurst) return;
    this.isCountingBurst = true;
    inMicrotask(() => {
      this.burst = 0;
      this.isCountingBurst = false;
    });
  }

  resume(span: LiveSpan): void {
    this.suspended.delete(span);
    if (this.burst > 0) this.burst--;
  }

  /** Stops waiting for a span that is still open. */
  letGo(span: LiveSpan): void {
    if (!span.open || span.isLetGo) return;
    span.isLetGo = true;
    span.part.letGo++;
    if (span.awaited) this.count--;
    span.awaited = false;
    this.notify();
  }

  /** Call after a span has ended. */
  notify(): void {
    if (this.waiters.size > 0) for (const waiter of this.waiters) waiter();
  }

  /** Resolves once nothing runs but `caller` and the spans around it, which are the ones waiting. */
  settled(caller: LiveSpan | undefined, timeoutMs: number): Promise<void> {
    const own: LiveSpan[] = [];
    for (let span = caller; span; span = span.parent) if (span.awaited) own.push(span);
    const isBusy = (): boolean => this.count > own.filter((span) => span.open).length;
    return this.whenIdle(isBusy, (span) => span.awaited && !own.includes(span), timeoutMs);
  }

  /** Resolves once `isBusy` stays false. On a time-out it names the running spans that `matters` picks, and `others`. */
  whenIdle(
    isBusy: () => boolean,
    matters: (span: LiveSpan) => boolean,
    timeoutMs: number,
    others = (): string[] => [],
  ): Promise<void> {
    return new Promise((resolve, reject) => {
      let confirming = false;
      const stop = (): void => {
        this.waiters.delete(waiter);
        clearTimeout(timer);
      };
      const confirm = (): void => {
        confirming = false;
        if (isBusy()) return;
        stop();
        resolve();
      };
      // A turn of the event loop lets the continuations of what just ended emit in their turn. The wait is no part of
      // the work that happened to end last, so it leaves that one's context.
      const waiter = (): void => {
        if (confirming || isBusy()) return;
        confirming = true;
        resume(undefined, setImmediate, undefined, [confirm]);
      };
      const giveUp = (): void => {
        stop();
        if (!isBusy()) {
          resolve();
          return;
        }
        const running = this.describe(matters, others());
        reject(new LensError(`Not settled after ${formatDuration(timeoutMs)}. Still running: ${running}`));
      };
      const timer = setTimeout(giveUp, Math.min(timeoutMs, 2 ** 31 - 1));
      this.waiters.add(waiter);
      waiter();
    });
  }

  private describe(matters: (span: LiveSpan) => boolean, others: string[]): string {
    const groups = new Map<string, { runs: number; start: number }>();
    for (const [span] of this.suspended.list()) {
      if (!matters(span)) continue;
      const title = titleOf(span.label.label);
      const group = groups.get(title) ?? { runs: 0, start: span.start };
      group.runs++;
      groups.set(title, group);
    }
    const listed = [...groups].slice(0, MAX_LISTED).map(([title, { runs, start }]) => {
      return `${title} (${runs > 1 ? `${runs} runs, ` : ''}for ${formatDuration(now() - start)})`;
    });
    if (groups.size > MAX_LISTED) listed.push(`${groups.size - MAX_LISTED} more`);
    return [...listed, ...others.slice(0, MAX_LISTED)].join(', ') || 'no listener; the wait is for something else';
  }
}
