/** Each bucket is this much wider than the one before, which keeps a percentile within 1% of the true value. */
const GROWTH = 1.02;
const LOG_GROWTH = Math.log(GROWTH);
/** One nanosecond. Anything shorter shares its bucket. */
const SMALLEST_MS = 1e-6;

/** Durations in logarithmic buckets. Two histograms add up to exactly the histogram of all their values. */
export class Histogram {
  private readonly counts = new Map<number, number>();

  add(ms: number): void {
    this.addToBucket(ms > SMALLEST_MS ? Math.ceil(Math.log(ms / SMALLEST_MS) / LOG_GROWTH) : 0, 1);
  }

  /** Adds another histogram, or the pairs that `toJSON` gives for one. */
  merge(other: Histogram | readonly number[]): void {
    if (other instanceof Histogram) for (const [bucket, count] of other.counts) this.addToBucket(bucket, count);
    else
      for (let index = 0, bucket = 0; index + 1 < other.length; index += 2) {
        bucket += other[index] as number;
        this.addToBucket(bucket, other[index + 1] as number);
      }
  }

  /** The value that `percent` of the values do not exceed (nearest rank); 0 when there are none. */
  percentile(percent: number): number {
    const buckets = this.sorted();
    const total = buckets.reduce((sum, [, count]) => sum + count, 0);
    let remaining = Math.max(1, Math.ceil((percent * total) / 100));
    for (const [bucket, count] of buckets) {
      remaining -= count;
      if (remaining <= 0) return middleOf(bucket);
    }
    return 0;
  }

  /** How many values are above `ms`. One within 1% of it may fall on either side. */
  countAbove(ms: number): number {
    return this.sorted().reduce((sum, [bucket, count]) => sum + (middleOf(bucket) > ms ? count : 0), 0);
  }

  /** Each bucket's middle and count, in rising order. */
  values(): [ms: number, count: number][] {
    return this.sorted().map(([bucket, count]) => [middleOf(bucket), count]);
  }

  /** Those values, as a histogram. */
  above(ms: number): Histogram {
    const above = new Histogram();
    for (const [bucket, count] of this.counts) if (middleOf(bucket) > ms) above.addToBucket(bucket, count);
    return above;
  }

  /** The mean of the fastest `share` of the values, rounded down to whole values. */
  meanOfFastest(share: number): number {
    const buckets = this.sorted();
    const wanted = Math.max(1, Math.floor(share * buckets.reduce((sum, [, count]) => sum + count, 0)));
    let [taken, sumMs] = [0, 0];
    for (const [bucket, count] of buckets) {
      const taking = Math.min(count, wanted - taken);
      sumMs += taking * middleOf(bucket);
      taken += taking;
    }
    return sumMs / wanted;
  }

  /** Pairs of numbers: the distance from the previous bucket, and the count. */
  toJSON(): number[] {
    let previous = 0;
    return this.sorted().flatMap(([bucket, count]) => {
      const step = bucket - previous;
      previous = bucket;
      return [step, count];
    });
  }

  static fromJSON(pairs: readonly number[]): Histogram {
    const histogram = new Histogram();
    histogram.merge(pairs);
    return histogram;
  }

  private addToBucket(bucket: number, count: number): void {
    this.counts.set(bucket, (this.counts.get(bucket) ?? 0) + count);
  }

  private sorted(): [bucket: number, count: number][] {
    return [...this.counts].sort(([a], [b]) => a - b);
  }
}

function middleOf(bucket: number): number {
  return bucket === 0 ? 0 : (2 * SMALLEST_MS * GROWTH ** bucket) / (GROWTH + 1);
}
