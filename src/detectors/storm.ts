import type { Finding } from '../model/anomaly.ts';
import { SECOND_MS } from '../model/duration.ts';
import { MAX_SPANS_PER_TRACE } from '../model/span.ts';
import type { Sighting } from './sighting.ts';

interface Tally {
  /** The span to mark: the first dispatch, or the root if that one was not kept. */
  seq: number;
  count: number;
  emitters: Map<string, number>;
  /** The latest late dispatches, enough to tell whether too many came at once. */
  recent: { sighting: Sighting; counted: boolean }[];
}

const MAX_EVENTS = 2000;
const MAX_EMITTERS = 100;
const NAMED_EMITTERS = 3;

/**
 * `storm`: more than `threshold` dispatches of one event in one trace. Late dispatches, and all that they set off, count
 * only when that many fall within one second or stem from one of them; so an interval is no storm.
 */
export class StormDetector {
  private readonly threshold: number;
  private readonly tallies = new Map<string, Tally>();
  private readonly changed = new Set<string>();

  constructor(threshold: number) {
    this.threshold = threshold;
  }

  see(sighting: Sighting): void {
    const { event, seq, lateSeq, offsetMs } = sighting;
    let tally = this.tallies.get(event);
    if (!tally) {
      if (this.tallies.size >= MAX_EVENTS) return;
      tally = { seq: seq < MAX_SPANS_PER_TRACE ? seq : 0, count: 0, emitters: new Map(), recent: [] };
      this.tallies.set(event, tally);
    }
    if (lateSeq === 0) {
      this.count(tally, sighting);
      return;
    }
    const { recent } = tally;
    if (recent.push({ sighting, counted: false }) > this.threshold + 1) recent.shift();
    const oldest = recent.length > this.threshold ? recent[0]?.sighting : undefined;
    if (!oldest || (offsetMs - oldest.offsetMs > SECOND_MS && oldest.lateSeq !== lateSeq)) return;
    for (let index = recent.length - 1; recent[index]?.counted === false; index--) {
      const entry = recent[index] as Tally['recent'][number];
      entry.counted = true;
      this.count(tally, entry.sighting);
    }
  }

  /** The storms that have begun or grown since the last call. */
  takeFindings(): Finding[] {
    const events = [...this.changed];
    this.changed.clear();
    return events.map((event) => {
      const { seq, count, emitters } = this.tallies.get(event) as Tally;
      const top = [...emitters].sort(([, a], [, b]) => b - a).slice(0, NAMED_EMITTERS);
      const others = top.reduce((rest, [, times]) => rest - times, count);
      const shares = [
        ...top.map(([name, times]) => `${times} by ${name}`),
        ...(others > 0 ? [`${others} elsewhere`] : []),
      ];
      const message = `${event} was dispatched ${count} times in one trace, over the limit of ${this.threshold}: ${shares.join(', ')}.`;
      const evidence = { count, emitters: top.map(([name, times]) => ({ name, count: times })) };
      return { key: `storm ${event}`, seq, anomaly: { type: 'storm', message, name: event, event, ...evidence } };
    });
  }

  private count(tally: Tally, { event, parent }: Sighting): void {
    const { emitters } = tally;
    if (parent && (emitters.size < MAX_EMITTERS || emitters.has(parent.name))) {
      emitters.set(parent.name, (emitters.get(parent.name) ?? 0) + 1);
    }
    if (++tally.count > this.threshold) this.changed.add(event);
  }
}
