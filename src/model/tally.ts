/** While counts are gathered, a tally grows to this many names before it is trimmed. */
const MAX_HELD = 2000;
const MAX_KEPT = 200;

/**
 * Counts by name in bounded room (Misra and Gries). With up to 200 names it is exact. With more, each count may be
 * short by `slack`, and any name with more than 1/200 of the total is still there.
 */
export class Tally {
  slack = 0;
  private readonly counts = new Map<string, number>();

  add(name: string, count = 1): void {
    this.counts.set(name, (this.counts.get(name) ?? 0) + count);
    if (this.counts.size > MAX_HELD) this.trim(MAX_HELD / 2);
  }

  merge(other: Tally): this {
    this.slack += other.slack;
    for (const [name, count] of other.counts) this.add(name, count);
    return this;
  }

  /** Most frequent first. */
  entries(): [name: string, count: number][] {
    return [...this.counts].sort(([a, first], [b, second]) => second - first || (a < b ? -1 : 1));
  }

  toJSON(): StoredTally {
    const kept = new Tally().merge(this);
    kept.trim(MAX_KEPT);
    return [kept.slack, [...kept.counts]];
  }

  static fromJSON([slack, entries]: StoredTally): Tally {
    const tally = Object.assign(new Tally(), { slack });
    for (const [name, count] of entries) tally.add(name, count);
    return tally;
  }

  private trim(size: number): void {
    if (this.counts.size <= size) return;
    const least = this.entries()[size]?.[1] ?? 0;
    this.slack += least;
    for (const [name, count] of this.counts) {
      if (count > least) this.counts.set(name, count - least);
      else this.counts.delete(name);
    }
  }
}

export type StoredTally = [slack: number, entries: [name: string, count: number][]];
