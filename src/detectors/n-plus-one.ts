import type { Finding } from '../model/anomaly.ts';
import { MAX_SPANS_PER_TRACE } from '../model/span.ts';
import type { Sighting } from './sighting.ts';

interface Tally {
  key: string;
  seq: number;
  name: string;
  event: string;
  count: number;
  lastMs: number;
}

const MAX_TALLIES = 20_000;
const POLL_MS = 900;

/** `n-plus-one`: one run of a listener or step dispatches one event `threshold` times or more. Late ones do not count. */
export class NPlusOneDetector {
  private readonly threshold: number;
  private readonly tallies = new Map<string, Tally>();
  private readonly changed = new Set<Tally>();

  constructor(threshold: number) {
    this.threshold = threshold;
  }

  see({ event, seq, parent, parentSeq, lateSeq, offsetMs }: Sighting): void {
    if (!parent || parent.kind === 'dispatch' || lateSeq === seq || parentSeq >= MAX_SPANS_PER_TRACE) return;
    const key = `n+1 ${parentSeq} ${event}`;
    let tally = this.tallies.get(key);
    if (!tally) {
      if (this.tallies.size >= MAX_TALLIES) return;
      tally = { key, seq: parentSeq, name: parent.name, event, count: 0, lastMs: offsetMs };
      this.tallies.set(key, tally);
    }
    // A loop that waits a second between its rounds is polling.
    if (tally.count < this.threshold && offsetMs - tally.lastMs >= POLL_MS) tally.count = 0;
    tally.lastMs = offsetMs;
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
