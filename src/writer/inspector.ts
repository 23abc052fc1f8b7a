import { cycle } from '../detectors/cycle.ts';
import { emitInTransaction } from '../detectors/emit-in-transaction.ts';
import { hungListener } from '../detectors/hung-listener.ts';
import { listenerLeak } from '../detectors/listener-leak.ts';
import { lostEvent } from '../detectors/lost-event.ts';
import { NPlusOneDetector } from '../detectors/n-plus-one.ts';
import { payloadMutation } from '../detectors/payload-mutation.ts';
import { type QueryRun, RepeatedQueryDetector } from '../detectors/repeated-query.ts';
import type { Sighting } from '../detectors/sighting.ts';
import { type Budget, type Budgets, slaBreach, slow } from '../detectors/sla.ts';
import { StormDetector } from '../detectors/storm.ts';
import type { Anomaly, Finding } from '../model/anomaly.ts';
import type { Clue, ClueNote } from '../model/clue.ts';
import { isChatter, isRun, type Label, MAX_SPANS_PER_TRACE, type SpanRecord } from '../model/span.ts';
import type { HeldPart } from './held-part.ts';
import type { WriterSettings } from './settings.ts';

/** Shows spans to the detectors that judge by count, by time and by clues, and puts what they find on the part. */
export class Inspector {
  private readonly settings: WriterSettings;
  private readonly isMuted: (anomaly: Anomaly) => boolean;
  private readonly budgets: Budgets;
  private readonly budgetOf = new WeakMap<Label, Budget | null>();
  /** With fewer dispatches than this, as most traces have, no counter can fire and none is made. */
  private readonly fewest: number;

  constructor(settings: WriterSettings, budgets: Budgets, isMuted: (anomaly: Anomaly) => boolean) {
    this.settings = settings;
    this.isMuted = isMuted;
    this.budgets = budgets;
    this.fewest = Math.min(settings.stormThreshold + 1, settings.nPlusOneThreshold);
  }

  dispatched(part: HeldPart, sighting: Sighting): void {
    if (sighting.lateSeq > 0) part.hasLateDispatches = true;
    if (part.counters) for (const counter of part.counters) counter.see(sighting);
    else if (part.sightings.push(sighting) >= this.fewest) {
      part.counters = [
        new StormDetector(this.settings.stormThreshold),
        new NPlusOneDetector(this.settings.nPlusOneThreshold),
      ];
      for (const earlier of part.sightings.splice(0)) this.dispatched(part, earlier);
    }
  }

  /** `run` is the listener or root that it was issued under. Returns how often that has issued it, or 0. */
  queried(part: HeldPart, span: SpanRecord, run: QueryRun, hasEnded: boolean): number {
    part.queries ??= new RepeatedQueryDetector(this.settings.nPlusOneThreshold);
    return part.queries.see(span, run, hasEnded);
  }

  /** A run is judged by its time, and so is an effect that has a budget. */
  isTimed(label: Label): boolean {
    return (
      isRun(label.kind) || (this.budgets.hasEffects && label.kind !== 'dispatch' && this.findBudget(label) !== null)
    );
  }

  /** Judges a run that has ended, or one that is still running after `ms`. */
  timed(part: HeldPart, { label, seq }: Pick<SpanRecord, 'label' | 'seq'>, ms: number, isRunning: boolean): void {
    if (isChatter(label)) return;
    const budget = this.findBudget(label);
    const anomaly = budget
      ? slaBreach(label, ms, budget, isRunning)
      : isRunning || !isRun(label.kind)
        ? undefined
        : slow(label, ms, this.settings.slowMs);
    if (!anomaly) return;
    // A run that is not kept leaves its finding on the root.
    this.add(
      part,
      seq < MAX_SPANS_PER_TRACE
        ? { key: `time ${seq}`, seq, anomaly }
        : { key: `time ${anomaly.type}`, seq: 0, anomaly },
    );
  }

  /** A note without a clue takes back what an earlier one with its key came to. */
  noticed(part: HeldPart, { label, seq, revision }: SpanRecord, notes: readonly ClueNote[]): void {
    for (const { key: own, clue } of notes) {
      const [key, anomaly] = [`${own} ${seq}`, clue && judge(label, clue)];
      if (anomaly) this.add(part, { key, seq, anomaly });
      // One that waits to be written may itself replace one that has been.
      else if (revision && !clue) part.note({ key, seq });
      else part.findings?.delete(key);
    }
  }

  /** Call once a batch has said all that it has to say about a part. */
  conclude(part: HeldPart): void {
    if (part.queries) for (const finding of part.queries.takeFindings()) this.add(part, finding);
    if (part.counters)
      for (const counter of part.counters) for (const finding of counter.takeFindings()) this.add(part, finding);
  }

  private findBudget(label: Label): Budget | null {
    let budget = this.budgets.all.length === 0 ? null : this.budgetOf.get(label);
    if (budget === undefined) {
      budget = this.budgets.of(label) ?? null;
      this.budgetOf.set(label, budget);
    }
    return budget;
  }

  private add(part: HeldPart, finding: Finding): void {
    if (finding.anomaly && !this.isMuted(finding.anomaly)) part.note(finding);
  }
}

function judge(label: Label, clue: Clue): Anomaly | undefined {
  switch (clue.type) {
    case 'unheard':
      return lostEvent(label.name, clue);
    case 'pile':
      return listenerLeak(clue);
    case 'loop':
      return cycle(label.name, clue);
    case 'still-running':
      return hungListener(label, clue);
    case 'mutation':
      return payloadMutation(label, clue);
    case 'sent-in-transaction':
      return emitInTransaction(label, clue);
  }
}
