import type { Finding } from '../model/anomaly.ts';
import { MAX_SPANS_PER_TRACE } from '../model/span.ts';
import type { Sighting } from './sighting.ts';

interface Tally {
  key: string;
  seq: number;
  name: string;
  event: string;
  count: number;
}

const MAX_TALLIES = 20_000;

/** `n-plus-one`: one run of a listener or step dispatches one event `threshold` times or more. Late ones do not count. */
export class NPlusOneDetector {
  private readonly threshold: number;
  private readonly tallies = new Map<string, Tally>();
  private readonly changed = new Set<Tally>();

  constructor(threshold: number) {
    this.threshold = threshold;
  }

  see({ event, seq, parent, parentSeq, lateSeq }: Sighting): void {
    if (!parent || parent.kind === 'dispatch' || lateSeq === seq || parentSeq >= MAX_SPANS_PER_TRACE) return;
    const key = `n+1 ${parentSeq} ${event}`;
    let tally = this.tallies.get(key);
    if (!tally) {
      if (this.tallies.size >= MAX_TALLIES) return;
      tally = { key, seq: parentSeq, name: parent.name, event, count: 0 };
      this.tallies.set(key, tally);
    }
    if (++tally.count >= this.threshold) this.changed.add(tally);
  }

  /** Those that have begun or grown since the last call. */
  takeFindings(): Finding[] {
    const tallies = [...this.changed];
    this.changed.clear();
    return tallies.map(({ key, seq, name, event, count }) => {
      const message = `${name} dispatched ${event} ${count} times in one run. One dispatch for all of them would do.`;
      return { key, seq, anomaly: { type: 'n-plus-one', message, name, event, count } };
    });
  }
}
