import { type Commit, emptyCommit } from '../fleet/parcel.ts';
import type { Alert } from '../model/alert.ts';
import { type Batch, releaseBatch } from '../model/batch.ts';
import { clearTimeout, now, setTimeout, toEpochMs } from '../model/clock.ts';
import { MINUTE_MS } from '../model/duration.ts';
import { messageOf } from '../model/lens-error.ts';
import type { ReplayAnswer } from '../model/replay.ts';
import { newSpanCount } from '../model/segment.ts';
import { addCounters, COUNTERS, emptyCounters } from '../store/store.ts';
import { CaptureDesk } from './capture-desk.ts';
import type { Question } from './link.ts';
import { Outlets } from './outlets.ts';
import { Pipeline } from './pipeline.ts';
import { repeat } from './repeat.ts';
import { ReplayDesk } from './replay-desk.ts';
import type { WriterSettings } from './settings.ts';
import type { Target } from './target.ts';
import { Vitals } from './vitals.ts';

/** The thread that a writer runs on, as the writer sees it. */
export interface WriterHost {
  /** `alert` sends to the writer's channels. */
  openTarget(alert: (alerts: Alert[]) => void): Promise<Target>;
  /** The process has waited long enough at exit: what is left is counted, not stored. */
  isOutOfTime(): boolean;
  /** Batches of that weight are off the app's hands. */
  released(bytes: number): void;
  warn(message: string): void;
  /** Puts a question to the app's thread. */
  ask(question: Question): Promise<unknown>;
  backlogBytes(): number;
  /** The store cannot be opened, so nothing will ever be stored. */
  failed(message: string): void;
}

const COMMIT_EVERY_MS = 200;
/** Small enough for its objects to die young, when they are cheap to collect. */
const COMMIT_BYTES = 128 * 1024;
const TIDY_MS = 25;
const REPLAY_POLL_MS = 150;
const CAPTURE_POLL_MS = 400;
/** How long a flush waits for a spool to drain, and then for alerts and outputs to be delivered. */
const SETTLE_MS = 20_000;
const DELIVERY_MS = 1000;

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

  constructor(settings: WriterSettings, host: WriterHost) {
    this.settings = settings;
    this.host = host;
    this.pipeline = new Pipeline(settings, now);
    this.outlets = new Outlets(settings, host.ask, () => this.commitIn(COMMIT_EVERY_MS));
    this.vitals = new Vitals(settings);
    this.last = this.open();
  }

  accept(batch: Batch): void {
    this.vitals.see(batch, Math.max(batch.bytes, this.host.backlogBytes()));
    this.queue.push(batch);
    this.queuedBytes += batch.bytes;
    this.commitIn(this.queuedBytes >= COMMIT_BYTES ? 0 : COMMIT_EVERY_MS);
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
  }

  async close(): Promise<void> {
    await this.flush();
    await this.enqueue(async (target) => {
      this.target = undefined;
      this.closing.abort();
      clearTimeout(this.timer);
      await target.close();
    });
  }

  private async open(): Promise<void> {
    try {
      this.target = await this.host.openTarget((alerts) => this.outlets.alert(alerts));
      this.commitIn(COMMIT_EVERY_MS);
      this.openDesks(this.target);
    } catch (error) {
      this.host.failed(messageOf(error));
    }
  }

  /** They work outside the line of jobs, since they may wait for the app's thread, which may be waiting for a flush. */
  private openDesks({ captures, use, distance }: Target): void {
    const { allowReplay, source } = this.settings;
    const { signal } = this.closing;
    if (captures) {
      const desk = new CaptureDesk({
        service: source.service,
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
      .then(() => this.target && job(this.target))
      .catch((error) => this.host.warn(`Some spans were lost: ${messageOf(error)}. This is a bug in event-lens.`));
    return this.last;
  }

  private commitIn(delayMs: number): void {
    const due = now() + delayMs;
    if (due >= this.timerDue) return;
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
      this.host.released(bytes);
      isUntidy = await target.tidy(this.host.isOutOfTime);
    } while (this.queue.length > 0);
    this.commitIn(isUntidy ? TIDY_MS : pipeline.isHolding ? COMMIT_EVERY_MS : MINUTE_MS);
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
    if (size === 0 && COUNTERS.every((name) => counters[name] === 0)) return;
    try {
      await target.commit(commit);
    } catch (error) {
      this.owed = counters;
      for (const { spans } of segments) this.owed.writeFailed += newSpanCount(spans);
      this.owed.marks += marks.length;
      this.host.warn(`${messageOf(error)} Spans are dropped, and counted, until it can be written again.`);
    }
  }
}
