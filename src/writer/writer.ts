import { type Commit, emptyCommit } from '../fleet/parcel.ts';
import type { Alert } from '../model/alert.ts';
import { type Batch, releaseBatch } from '../model/batch.ts';
import { clearTimeout, now, setTimeout, toEpochMs } from '../model/clock.ts';
import { MINUTE_MS } from '../model/duration.ts';
import { messageOf } from '../model/lens-error.ts';
import type { ReplayAnswer } from '../model/replay.ts';
import { newSpanCount } from '../model/segment.ts';
import { addCounters, COUNTERS, type Counters, emptyCounters, lostSpans } from '../store/store.ts';
import { CaptureDesk } from './capture-desk.ts';
import type { Question } from './link.ts';
import { Outlets } from './outlets.ts';
import { Pipeline } from './pipeline.ts';
import type { PendingCommit, Progress } from './protocol.ts';
import { repeat } from './repeat.ts';
import { ReplayDesk } from './replay-desk.ts';
import type { WriterSettings } from './settings.ts';
import type { Target } from './target.ts';
import { processName, type Usage, Vitals } from './vitals.ts';

/** Where a writer runs, as the writer sees it. */
export interface WriterHost {
  /** `alert` sends to the writer's channels. */
  openTarget(alert: (alerts: Alert[]) => Promise<Alert[]>): Promise<Target>;
  /** The process has waited long enough at exit: what is left is counted, not stored. */
  isOutOfTime(): boolean;
  /** Batches of that weight are off the app's hands. */
  released(bytes: number): void;
  warn(message: string): void;
  /** Puts a question to the app's thread. */
  ask(question: Question): Promise<unknown>;
  usage(): Usage;
  /** Called before and after each commit, for whoever counts what is lost if the writer dies. */
  progressed?(progress: Progress): void;
}

const COMMIT_EVERY_MS = 200;
/** Small enough for its objects to die young, when they are cheap to collect. */
const COMMIT_BYTES = 128 * 1024;
const TIDY_MS = 25;
const OWED_RETRY_MS = 2000;
const REPLAY_POLL_MS = 150;
const CAPTURE_POLL_MS = 400;
/** How long a flush waits for a spool to drain, and then for alerts and outputs to be delivered. */
const SETTLE_MS = 20_000;
const DELIVERY_MS = 1000;
/** While the store cannot be opened: the pauses between attempts, and how much is kept for when it can. */
const FIRST_RETRY_MS = 250;
const MAX_RETRY_MS = 10_000;
const MAX_WAITING_BYTES = 8 * 1024 * 1024;

/** Takes batches, and commits them in groups. None of its methods throws. */
export class Writer {
  private readonly settings: WriterSettings;
  private readonly host: WriterHost;
  private readonly pipeline: Pipeline;
  private readonly outlets: Outlets;
  private readonly vitals: Vitals;
  private readonly queue: Batch[] = [];
  private readonly closing = new AbortController();
  private queuedBytes = 0;
  private target: Target | undefined;
  /** The end of the line of jobs, which run one at a time. */
  private last: Promise<void>;
  private timer: NodeJS.Timeout | undefined;
  private timerDue = Number.POSITIVE_INFINITY;
  /** What failed writes have lost, for the next write that succeeds to record. */
  private owed = emptyCounters();
  private unconfirmed: PendingCommit[] = [];
  /** The spans of the commits so far, stored or counted. */
  private committed = 0;
  private reported = 0;
  private failedOpens = 0;
  /** How many of the queued bytes the app has been relieved of already. */
  private releasedEarly = 0;

  constructor(settings: WriterSettings, host: WriterHost) {
    this.settings = settings;
    this.host = host;
    this.pipeline = new Pipeline(settings, now);
    this.outlets = new Outlets(settings, host.ask, () => this.commitIn(COMMIT_EVERY_MS));
    this.vitals = new Vitals(settings, host.usage);
    this.last = this.open().then(() => this.commitIn(COMMIT_EVERY_MS));
  }

  accept(batch: Batch): void {
    this.vitals.see(batch);
    this.queue.push(batch);
    this.queuedBytes += batch.bytes;
    if (this.failedOpens > 0) this.keepWaiting();
    else this.commitIn(this.queuedBytes >= COMMIT_BYTES ? 0 : COMMIT_EVERY_MS);
  }

  /** Counts what a writer before this one has lost. An unconfirmed commit counts only if the store does not have it. */
  countLost(counters: Partial<Counters>, unconfirmed: PendingCommit[]): void {
    addCounters(this.owed, counters);
    this.unconfirmed = unconfirmed;
    this.commitIn(0);
  }

  /** Commits what it holds, and waits for no spool or output. */
  async storeHeld(): Promise<void> {
    if (this.queue.length > 0 || this.pipeline.hasUnstored) await this.enqueue((target) => this.commit(target, true));
  }

  /** Calls `onStored` once a crash could lose none of it; it then waits a moment for a spool and the outputs. */
  async flush(onStored?: () => void): Promise<void> {
    const within = (ms: number, deadline = now() + ms): (() => boolean) => {
      return () => now() > deadline || this.host.isOutOfTime();
    };
    await this.enqueue((target) => this.commit(target, true));
    onStored?.();
    const { isEnding } = this.pipeline;
    await this.settle(within(SETTLE_MS), isEnding);
    const deadline = now() + DELIVERY_MS;
    await this.outlets.flush(within(DELIVERY_MS));
    if (isEnding) await this.outlets.close(deadline + DELIVERY_MS / 5);
    const notes = this.outlets.notesOf(this.outlets.takeNews());
    await this.enqueue((target) => this.write(target, { ...emptyCommit(), notes }));
    if (notes.length > 0) await this.settle(within(DELIVERY_MS), false);
    if (isEnding && lostSpans(this.owed) > 0)
      this.host.warn(`The last spans were not stored, nor could their number be: ${lostSpans(this.owed)} are missing.`);
  }

  async close(onStored?: () => void): Promise<void> {
    await this.flush(onStored);
    if (!this.pipeline.isEnding) await this.outlets.close(now() + DELIVERY_MS);
    await this.enqueue(async (target) => {
      this.target = undefined;
      await target.close();
    });
    this.closing.abort();
    clearTimeout(this.timer);
  }

  private async open(): Promise<void> {
    try {
      this.target = await this.host.openTarget((alerts) => this.outlets.alert(alerts));
      this.failedOpens = 0;
      this.openDesks(this.target);
    } catch (error) {
      this.host.warn(`Nothing is recorded: ${messageOf(error)}`);
      this.timerDue = Number.POSITIVE_INFINITY;
      this.commitIn(Math.min(MAX_RETRY_MS, FIRST_RETRY_MS * 2 ** this.failedOpens++));
      this.keepWaiting();
    }
  }

  /** While there is no store, the app's buffer is kept free. The newest batches wait here, and the rest are counted. */
  private keepWaiting(): void {
    this.host.released(this.queuedBytes - this.releasedEarly);
    while (this.queuedBytes > MAX_WAITING_BYTES) {
      const batch = this.queue.shift() as Batch;
      this.queuedBytes -= batch.bytes;
      this.pipeline.discard(batch);
      releaseBatch(batch);
    }
    this.releasedEarly = this.queuedBytes;
  }

  /** They work outside the line of jobs, since they may wait for the app's thread, which may be waiting for a flush. */
  private openDesks({ captures, use, distance }: Target): void {
    const { allowReplay, source } = this.settings;
    const { signal } = this.closing;
    if (captures) {
      const desk = new CaptureDesk({
        service: source.service,
        process: processName(this.settings.process),
        captures,
        send: (note) => this.enqueue((target) => this.write(target, { ...emptyCommit(), notes: [note] })),
        ask: (question) => this.host.ask({ type: 'capture', ...question }),
        commit: () => this.enqueue((target) => this.commit(target, true)),
      });
      void repeat(CAPTURE_POLL_MS * distance, signal, () => desk.poll(Date.now()));
    }
    if (use && allowReplay) {
      const desk = new ReplayDesk(
        source,
        use,
        (question) => this.host.ask({ type: 'replay', ...question }) as Promise<ReplayAnswer>,
      );
      void repeat(REPLAY_POLL_MS * distance, signal, () => desk.poll(toEpochMs(now())));
    }
  }

  /** Outside the line of jobs too, so that commits go on meanwhile. */
  private async settle(isLate: () => boolean, isLast: boolean): Promise<void> {
    // A spool that cannot be read cannot be written either, and that is reported.
    await this.target?.settle(isLate, isLast).catch(() => {});
  }

  private enqueue(job: (target: Target) => Promise<void>): Promise<void> {
    this.last = this.last
      .then(async () => {
        if (this.failedOpens > 0 && !this.closing.signal.aborted) await this.open();
        if (this.target) await job(this.target);
      })
      .catch((error) => this.host.warn(`Some spans were lost: ${messageOf(error)}. This is a bug in event-lens.`));
    return this.last;
  }

  private commitIn(delayMs: number): void {
    const due = now() + delayMs;
    if (due >= this.timerDue || this.closing.signal.aborted) return;
    clearTimeout(this.timer);
    this.timerDue = due;
    // `timerDue` stays in the past until the job starts, so a locked store gathers no line of them.
    this.timer = setTimeout(() => void this.enqueue((target) => this.commit(target, false)), delayMs).unref();
  }

  private async commit(target: Target, all: boolean): Promise<void> {
    const { pipeline, outlets } = this;
    clearTimeout(this.timer);
    this.timerDue = Number.POSITIVE_INFINITY;
    let isUntidy = false;
    await this.countUnconfirmed(target);
    do {
      if (this.queue.length > 0) await this.loadShapes(target);
      const bytes = this.decodeSome();
      const isAll = all && this.queue.length === 0;
      const commit = pipeline.drain(isAll);
      const isLast = isAll && pipeline.isEnding;
      commit.notes.push(
        ...this.vitals.takeNotes(commit.counters, isAll, isLast),
        ...outlets.notesOf(outlets.takeNews()),
      );
      await this.write(target, commit);
      if (outlets.wantsSpans || pipeline.feed.hasSubscribers)
        outlets.feed(pipeline.feed.take(commit.segments, now(), isLast, outlets.isFull));
      const early = Math.min(bytes, this.releasedEarly);
      this.releasedEarly -= early;
      if (bytes > early) this.host.released(bytes - early);
      isUntidy = await target.tidy(this.host.isOutOfTime);
    } while (this.queue.length > 0);
    const isWaiting = pipeline.isHolding || target.spansInMemory() > 0;
    const isOwing = lostSpans(this.owed) > 0 || this.unconfirmed.length > 0;
    this.commitIn(isUntidy ? TIDY_MS : isWaiting ? COMMIT_EVERY_MS : isOwing ? OWED_RETRY_MS : MINUTE_MS);
  }

  private async countUnconfirmed(target: Target): Promise<void> {
    try {
      for (const { id, spans } of this.unconfirmed) await target.countUnlessStored(id, spans);
      this.unconfirmed = [];
    } catch {
      // The write that follows fails for the same reason, and reports it.
    }
  }

  /** Other processes, and `schema --accept`, change them too. */
  private async loadShapes(target: Target): Promise<void> {
    const { shapes } = this.pipeline;
    try {
      shapes.load(await target.shapes(shapes.revision));
    } catch {
      // The write that follows fails for the same reason, and reports it.
    }
  }

  private decodeSome(): number {
    const isOutOfTime = this.host.isOutOfTime();
    let bytes = 0;
    while (this.queue.length > 0 && (bytes < COMMIT_BYTES || isOutOfTime)) {
      const batch = this.queue.shift() as Batch;
      bytes += batch.bytes;
      this.queuedBytes -= batch.bytes;
      if (isOutOfTime) this.pipeline.discard(batch);
      else this.pipeline.accept(batch);
      releaseBatch(batch);
    }
    return bytes;
  }

  private async write(target: Target, commit: Commit): Promise<void> {
    const { segments, marks, rollups, notes, counters } = commit;
    addCounters(counters, this.owed);
    this.owed = emptyCounters();
    const size = segments.length + marks.length + rollups.length + notes.length;
    const stored = segments.reduce((sum, { spans }) => sum + newSpanCount(spans), 0);
    const spans = stored + lostSpans(counters) + counters.traceLimit + counters.sampledOut;
    try {
      if (size === 0 && COUNTERS.every((name) => counters[name] === 0)) return;
      if (spans > 0) this.report(target, { id: target.nextId(), spans });
      await target.commit(commit);
      this.committed += spans;
    } catch (error) {
      addCounters(addCounters(this.owed, counters), { writeFailed: stored, marks: marks.length });
      this.host.warn(`${messageOf(error)} Spans are dropped, and counted, until it can be written again.`);
    } finally {
      this.report(target, undefined, spans > 0);
    }
  }

  private report(target: Target, pending: PendingCommit | undefined, isDue = true): void {
    const settled = this.committed + this.pipeline.withdrawnSpans - target.spansInMemory();
    if (isDue || settled !== this.reported) this.host.progressed?.({ settled, pending });
    this.reported = settled;
  }
}
