import { type Batch, releaseBatch } from '../model/batch.ts';
import { clearTimeout, now, setTimeout, toEpochMs } from '../model/clock.ts';
import { DAY_MS, MINUTE_MS } from '../model/duration.ts';
import { messageOf } from '../model/lens-error.ts';
import type { ReplayAnswer } from '../model/replay.ts';
import { newSpanCount } from '../model/segment.ts';
import {
  COUNTERS,
  emptyCounters,
  emptyWrite,
  type Store,
  StoreBusyError,
  type StoreWrite,
  type UseStore,
} from '../store/store.ts';
import { Alerter } from './alerter.ts';
import { CaptureDesk } from './capture-desk.ts';
import type { Question } from './link.ts';
import { Lookout } from './lookout.ts';
import { Outlets } from './outlets.ts';
import { Pipeline } from './pipeline.ts';
import { ReplayDesk } from './replay-desk.ts';
import type { WriterSettings } from './settings.ts';
import { Vitals } from './vitals.ts';

/** The thread that a writer runs on, as the writer sees it. */
export interface WriterHost {
  openStore(): Store;
  /** Other processes can reach the store. */
  sharesStore: boolean;
  /** Makes a call to the store at a moment when the process is not about to end. */
  guard<T>(call: () => T): T;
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
const COMMIT_BYTES = 512 * 1024;
const RETRY_MS = 25;
/** How long pruning may go on before the next commit has its turn. */
const PRUNE_MS = 250;
const REPLAY_POLL_MS = 150;
const CAPTURE_POLL_MS = 400;
const CHECK_EVERY_MS = 10_000;
/** How long a flush waits for alerts and outputs to be delivered. */
const DELIVERY_MS = 1000;
const MB = 1024 * 1024;

/** Takes batches, commits them in groups, and keeps the store within its limits. None of its methods throws. */
export class Writer {
  private readonly settings: WriterSettings;
  private readonly host: WriterHost;
  private readonly pipeline: Pipeline;
  private readonly outlets: Outlets;
  private readonly vitals: Vitals;
  private readonly lookout: Lookout | undefined;
  private readonly queue: Batch[] = [];
  private queuedBytes = 0;
  private store: Store | undefined;
  /** The end of the line of jobs, which run one at a time. */
  private last: Promise<void>;
  private timer: NodeJS.Timeout | undefined;
  private timerDue = Number.POSITIVE_INFINITY;
  /** What failed writes have lost, for the next write that succeeds to record. */
  private owed = emptyCounters();
  private prunedAt = Number.NEGATIVE_INFINITY;
  private pruneIsDue = true;

  private readonly use: UseStore = (call) => this.whenFree(() => call(this.store as Store));

  constructor(settings: WriterSettings, host: WriterHost) {
    this.settings = settings;
    this.host = host;
    this.pipeline = new Pipeline(settings, now);
    this.outlets = new Outlets(settings, host.ask, () => this.commitIn(COMMIT_EVERY_MS));
    this.vitals = new Vitals(settings);
    this.lookout =
      settings.alerts &&
      new Lookout(settings, new Alerter(settings.alerts, settings.source, this.use), this.outlets, this.use);
    this.last = this.open();
  }

  accept(batch: Batch): void {
    this.vitals.see(batch, Math.max(batch.bytes, this.host.backlogBytes()));
    this.queue.push(batch);
    this.queuedBytes += batch.bytes;
    this.commitIn(this.queuedBytes >= COMMIT_BYTES ? 0 : COMMIT_EVERY_MS);
  }

  /** Calls `onStored` once the store has it all; it then waits a moment for the outputs. */
  async flush(onStored?: () => void): Promise<void> {
    await this.enqueue((store) => this.commit(store, true));
    onStored?.();
    const deadline = now() + DELIVERY_MS;
    await this.outlets.flush(() => now() > deadline || this.host.isOutOfTime());
    if (this.pipeline.isEnding) await this.outlets.close(deadline + DELIVERY_MS / 5);
    await this.enqueue((store) => this.write(store, emptyWrite()));
  }

  async close(): Promise<void> {
    await this.flush();
    await this.enqueue(async (store) => {
      this.store = undefined;
      clearTimeout(this.timer);
      await this.host.guard(() => store.close());
    });
  }

  private async open(): Promise<void> {
    try {
      this.store = await this.whenFree(() => this.host.openStore());
      this.commitIn(COMMIT_EVERY_MS);
      const { allowReplay, source } = this.settings;
      const { lookout } = this;
      const desk = new ReplayDesk(
        source,
        this.use,
        (question) => this.host.ask({ type: 'replay', ...question }) as Promise<ReplayAnswer>,
      );
      const captures = new CaptureDesk({
        service: source.service,
        use: this.use,
        ask: (question) => this.host.ask({ type: 'capture', ...question }),
        commit: () => this.enqueue((store) => this.commit(store, true)),
      });
      if (this.host.sharesStore) void this.repeat(CAPTURE_POLL_MS, () => captures.poll(Date.now()));
      if (allowReplay) void this.repeat(REPLAY_POLL_MS, () => desk.poll(toEpochMs(now())));
      if (lookout) void this.repeat(CHECK_EVERY_MS, () => lookout.checkSchedules().then(() => lookout.checkTrends()));
    } catch (error) {
      this.host.failed(messageOf(error));
    }
  }

  /** Outside the line of jobs, since it may wait for the app's thread, which may be waiting for a flush. */
  private async repeat(everyMs: number, work: () => Promise<void>): Promise<void> {
    while (this.store) {
      await new Promise((resolve) => setTimeout(resolve, everyMs).unref());
      // What keeps this from the store keeps spans from it too, and that is reported.
      if (this.store) await work().catch(() => {});
    }
  }

  private enqueue(job: (store: Store) => Promise<void>): Promise<void> {
    this.last = this.last
      .then(() => this.store && job(this.store))
      .catch((error) => this.host.warn(`Some spans were lost: ${messageOf(error)}. This is a bug in event-lens.`));
    return this.last;
  }

  private commitIn(delayMs: number): void {
    const due = now() + delayMs;
    if (due >= this.timerDue) return;
    clearTimeout(this.timer);
    this.timerDue = due;
    // `timerDue` stays in the past until the job starts, so a locked store gathers no line of them.
    this.timer = setTimeout(() => void this.enqueue((store) => this.commit(store, false)), delayMs).unref();
  }

  private async commit(store: Store, all: boolean): Promise<void> {
    clearTimeout(this.timer);
    this.timerDue = Number.POSITIVE_INFINITY;
    do {
      if (this.queue.length > 0) await this.loadShapes(store);
      const bytes = this.decodeSome();
      const isAll = all && this.queue.length === 0;
      const write = this.pipeline.drain(isAll);
      write.documents.push(...this.vitals.takeChanges(write.counters, isAll, isAll && this.pipeline.isEnding));
      await this.write(store, write);
      await this.passOn(write, isAll);
      this.host.released(bytes);
      await this.prune(store);
    } while (this.queue.length > 0);
    this.commitIn(this.pruneIsDue ? RETRY_MS : this.pipeline.isHolding ? COMMIT_EVERY_MS : MINUTE_MS);
  }

  private async passOn({ segments }: StoreWrite, isAll: boolean): Promise<void> {
    const { feed, errors, checkIns, isEnding } = this.pipeline;
    if (this.outlets.wantsSpans || feed.hasSubscribers)
      this.outlets.feed(feed.take(segments, now(), isAll && isEnding));
    const [opened, hasRun] = [errors.takeOpened(), checkIns.hasNews];
    checkIns.hasNews = false;
    try {
      await this.lookout?.stored(segments, opened);
      if (hasRun) await this.lookout?.checkSchedules();
    } catch {
      // The cooldown is in the store, and its failure has been reported.
    }
  }

  /** Other processes, and `schema --accept`, change them too. */
  private async loadShapes(store: Store): Promise<void> {
    const { shapes } = this.pipeline;
    try {
      shapes.load(await this.whenFree(() => store.documents('shapes', shapes.revision)));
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

  private async write(store: Store, write: StoreWrite): Promise<void> {
    const { segments, marks, rollups, documents, counters } = write;
    documents.push(...this.outlets.changesOf(this.outlets.takeNews()));
    for (const name of COUNTERS) counters[name] += this.owed[name];
    this.owed = emptyCounters();
    if (
      segments.length + marks.length + rollups.length + documents.length === 0 &&
      COUNTERS.every((name) => counters[name] === 0)
    )
      return;
    try {
      await this.whenFree(() => store.write(write));
    } catch (error) {
      this.owed = counters;
      for (const { spans } of segments) this.owed.writeFailed += newSpanCount(spans);
      this.owed.marks += marks.length;
      this.host.warn(`${messageOf(error)} Spans are dropped, and counted, until it can be written again.`);
    }
    this.pruneIsDue = true;
  }

  private async prune(store: Store): Promise<void> {
    const start = now();
    if (start - this.prunedAt >= MINUTE_MS) this.pruneIsDue = true;
    const { retentionDays, rollupRetentionDays, maxStoreMb } = this.settings;
    const nowMs = toEpochMs(start);
    const retention = {
      nowMs,
      tracesBeforeMs: nowMs - retentionDays * DAY_MS,
      rollupsBeforeMs: nowMs - Math.max(rollupRetentionDays, retentionDays) * DAY_MS,
      maxBytes: maxStoreMb * MB,
    };
    while (this.pruneIsDue && now() - start < PRUNE_MS && !this.host.isOutOfTime()) {
      this.prunedAt = start;
      try {
        this.pruneIsDue = !(await this.host.guard(() => store.prune(retention))).done;
      } catch {
        // Whatever keeps it from pruning keeps it from writing too, and that is reported. The next write tries again.
        this.pruneIsDue = false;
      }
    }
  }

  /** Waits out another process's lock, for as long as it takes. Meanwhile the backlog grows, up to its limit. */
  private async whenFree<T>(call: () => T): Promise<Awaited<T>> {
    for (;;) {
      try {
        return await this.host.guard(call);
      } catch (error) {
        if (!(error instanceof StoreBusyError)) throw error;
      }
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    }
  }
}
