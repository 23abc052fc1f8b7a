import type { Finding } from '../model/anomaly.ts';
import { formatDuration } from '../model/duration.ts';
import { type Label, MAX_SPANS_PER_TRACE, type SpanRecord } from '../model/span.ts';

export interface QueryRun {
  name: string;
  seq: number;
  /** The nearest late span at or above the query; 0 if there is none. */
  lateSeq: number;
}

/** What comes after the run has ended is a timer's work, not a loop's. */
export function isAfterRun({ seq, lateSeq }: QueryRun): boolean {
  return lateSeq > seq;
}

interface Tally {
  run: QueryRun;
  label: Label;
  count: number;
  totalMs: number;
  callSite?: string;
  listenerSite?: string;
}

const MAX_TALLIES = 20_000;

/** `n-plus-one` for queries: one statement on one database, `threshold` times or more in one listener run or request. */
export class RepeatedQueryDetector {
  private readonly threshold: number;
  private readonly tallies = new Map<string, Tally>();
  private readonly changed = new Set<string>();

  constructor(threshold: number) {
    this.threshold = threshold;
  }

  /** Returns how often the run has now issued the statement; 0 if this record does not count. */
  see({ label, details, durationMs }: SpanRecord, run: QueryRun, hasEnded: boolean): number {
    if (label.attributes?.control || isAfterRun(run) || run.seq >= MAX_SPANS_PER_TRACE) return 0;
    const key = `n+1 ${run.seq} ${label.attributes?.database} ${label.name}`;
    let tally = this.tallies.get(key);
    if (!tally) {
      if (this.tallies.size >= MAX_TALLIES) return 0;
      tally = { run, label, count: 0, totalMs: 0 };
      this.tallies.set(key, tally);
    }
    const { callSite, listenerSite } = details?.attributes ?? {};
    if (typeof listenerSite === 'string') tally.listenerSite = listenerSite;
    if (typeof callSite === 'string') tally.callSite = callSite;
    if (!hasEnded) return 0;
    tally.totalMs += durationMs ?? 0;
    if (++tally.count >= this.threshold) this.changed.add(key);
    return tally.count;
  }

  /** Those that have begun or grown since the last call. */
  takeFindings(): Finding[] {
    const keys = [...this.changed];
    this.changed.clear();
    return keys.map((key) => {
      const { run, label, count, totalMs, callSite, listenerSite } = this.tallies.get(key) as Tally;
      const table = label.attributes?.table;
      const where = `${table ? ` on ${table}` : ''} ${count} times${callSite ? ` at ${callSite}` : ''}`;
      const message = `${run.name}${listenerSite ? ` (${listenerSite})` : ''} ran one query${where}, for ${formatDuration(totalMs)} in all: ${label.name}`;
      const evidence = {
        count,
        statement: label.name,
        table,
        totalMs: Math.round(totalMs * 1000) / 1000,
        callSite,
        listenerSite,
      };
      return { key, seq: run.seq, anomaly: { type: 'n-plus-one', message, name: run.name, ...evidence } };
    });
  }
}
