const WINDOW_S = 60;

/** Counts things, in all and per second over the last minute. */
export class Meter {
  total = 0;
  private readonly clock: () => number;
  private readonly startedMs: number;
  private readonly seconds = new Map<number, number>();

  constructor(clock: () => number) {
    this.clock = clock;
    this.startedMs = clock();
  }

  add(count: number): void {
    const second = Math.floor(this.clock() / 1000);
    this.total += count;
    this.seconds.set(second, (this.seconds.get(second) ?? 0) + count);
    for (const old of this.seconds.keys()) {
      if (old > second - WINDOW_S) break;
      this.seconds.delete(old);
    }
  }

  perSecond(): number {
    this.add(0);
    const seconds = Math.max(1, Math.min(WINDOW_S, (this.clock() - this.startedMs) / 1000));
    return Math.round(([...this.seconds.values()].reduce((sum, count) => sum + count) / seconds) * 10) / 10;
  }
}
