import { type Batch, emptied, isEmptyBatch, releaseBatch } from '../model/batch.ts';
import { now } from '../model/clock.ts';
import type { Announcement } from '../model/documents.ts';
import { publish } from './halt.ts';
import { LossLedger } from './loss-ledger.ts';
import {
  type Attachment,
  BACKLOG,
  DONE,
  type FlushRequest,
  type FromWriter,
  type Reply,
  type Request,
  STORED,
  type ToWriter,
} from './protocol.ts';
import type { Subprocess } from './subprocess.ts';
import { measureUsage, type Usage } from './vitals.ts';

interface RelayHost {
  /** Undefined while the process may not be started again yet. `isUrgent` cuts that wait short. */
  writerProcess(isUrgent: boolean): Subprocess<ToWriter> | undefined;
  /** Call when the relay's writer has closed; `isFinal` if the lens has too. Ends the process if no other lens uses it. */
  release(isFinal: boolean): Promise<void>;
}

type Flush = FlushRequest & { deaths?: number };
type Queued = { type: 'batch'; batch: Batch } | Flush;

/** The rest waits here, where it outlives the writer and where the end of the app can overtake it. */
const MAX_BYTES_IN_FLIGHT = 1024 * 1024;
const MAX_DEATHS_PER_FLUSH = 2;
const IDLE_MS = 10_000;
const USAGE_EVERY_MS = 500;
/** The id of a request that the relay itself has made. */
const OWN_REQUEST = 0;
const LAST_REQUEST = 2 ** 31 - 1;

let writers = 0;

/** Passes one lens's batches to its writer in the writer process, and opens a new writer when that one is gone. */
export class Relay {
  /** The same for lenses that were made with the same options. */
  readonly identity: string;
  /** The number of its writer; undefined while it has none. */
  writer: number | undefined;
  private readonly attachment: Attachment;
  private readonly host: RelayHost;
  private readonly ledger = new LossLedger();
  private queue: Queued[] = [];
  /** Those that the writer has and has not answered. */
  private flushes: Flush[] = [];
  /** What a new writer has to be told again, by what each is about. */
  private readonly announcements = new Map<string, Announcement>();
  private child: Subprocess<ToWriter> | undefined;
  private isAnnounced = true;
  private isReleased = false;
  private hasUsedStore = false;
  private isOutOfTime = false;
  private idleTimer: NodeJS.Timeout | undefined;
  private usageAt = Number.NEGATIVE_INFINITY;

  constructor(attachment: Attachment, host: RelayHost) {
    this.attachment = attachment;
    this.host = host;
    this.identity = JSON.stringify([
      attachment.place,
      { ...attachment.settings, process: undefined, outputs: undefined },
    ]);
    attachment.port.on('message', (request: Request) => this.accept(request));
  }

  /** Returns whether it has a writer now. */
  open(isUrgent = false): boolean {
    if (this.writer !== undefined) return true;
    this.child = this.host.writerProcess(isUrgent);
    if (!this.child) return false;
    const { place, settings, shared } = this.attachment;
    const writer = ++writers;
    [this.writer, this.usageAt] = [writer, Number.NEGATIVE_INFINITY];
    this.child.send({
      ...{ type: 'open', writer, place, settings, isRestart: this.hasUsedStore },
      shared: this.child.isThread ? shared : undefined,
    });
    return true;
  }

  /** From now on the writer is closed whenever it has nothing to do, and opened again if it has. */
  closeWhenIdle(): void {
    this.idleTimer ??= setTimeout(() => {
      if (this.writer !== undefined && this.queue.length + this.flushes.length === 0)
        this.accept({ type: 'close', id: OWN_REQUEST });
      else if (this.writer !== undefined) this.idleTimer?.refresh();
    }, IDLE_MS);
  }

  /** Sends the writer as much as it should have. */
  pump(): void {
    if (this.flushes.some(({ type }) => type === 'close')) return;
    const isNew = this.writer === undefined;
    if (isNew && !this.reopen()) return;
    const writer = this.writer as number;
    if (this.ledger.hasLosses) this.child?.send({ writer, ...this.ledger.takeLosses() });
    for (let next = this.queue[0]; next; next = this.queue[0]) {
      if (next.type === 'batch' && this.ledger.bytesInFlight >= MAX_BYTES_IN_FLIGHT && next.batch.bytes > 0) return;
      this.queue.shift();
      if (next.type === 'batch') this.sendBatch(writer, next.batch);
      else {
        this.flushes.push(next);
        this.child?.send({ ...next, writer });
        if (this.isOutOfTime) this.child?.send({ type: 'out-of-time', writer });
        if (next.type === 'close') return;
      }
    }
  }

  hear(reply: FromWriter): void {
    const { shared } = this.attachment;
    if (reply.type === 'progress') {
      this.ledger.progressed(reply);
      this.hasUsedStore = true;
    } else if (reply.type === 'released') {
      this.ledger.released(reply.bytes);
      Atomics.sub(shared, BACKLOG, reply.bytes);
      this.pump();
    } else if (reply.type === 'stored') this.publishAtLeast(STORED, reply.id);
    else if (reply.type !== 'done') this.reply(reply);
    else {
      const flush = this.flushes.find(({ id }) => id === reply.id);
      this.flushes = this.flushes.filter((one) => one !== flush);
      this.isReleased = flush?.type === 'close';
      if (this.isReleased) this.forgetWriter();
      if (flush) void this.finish(flush);
      if (flush?.id === OWN_REQUEST) this.pump();
    }
  }

  writerDied(reason: string): void {
    const waitsForWriter = this.writer !== undefined || this.queue.length > 0;
    if (!waitsForWriter) return;
    this.warn(`The writer stopped: ${reason}. It is started again, and the spans that it held are counted as dropped.`);
    Atomics.sub(this.attachment.shared, BACKLOG, this.ledger.bytesInFlight);
    this.forgetWriter();
    this.queue = [...this.flushes.splice(0), ...this.queue].filter((queued) => {
      if (queued.type === 'batch') return true;
      queued.deaths = (queued.deaths ?? 0) + 1;
      if (queued.deaths < MAX_DEATHS_PER_FLUSH) return true;
      if (queued.isBlocking || queued.type === 'close')
        this.warn(`The last spans were not stored: the writer keeps stopping (${reason}).`);
      void this.finish(queued);
      return false;
    });
  }

  private accept(request: Request): void {
    const { writer, child } = this;
    if (request.type === 'answer') {
      if (writer !== undefined) child?.send({ ...request, writer });
      return;
    }
    if (request.type === 'out-of-time') this.discardQueue();
    else {
      if (request.type === 'batch') this.see(request.batch);
      else this.isOutOfTime = false;
      this.queue.push(request);
    }
    this.pump();
  }

  private see(batch: Batch): void {
    if (!isEmptyBatch(batch)) this.idleTimer?.refresh();
    for (const one of batch.announcements) {
      if ('subscription' in one && !one.filter) this.announcements.delete(subjectOf(one));
      else this.announcements.set(subjectOf(one), one);
    }
  }

  /** A writer that was closed as idle is not opened again merely to be flushed. */
  private reopen(): boolean {
    const hasWork = this.ledger.hasLosses || this.queue.some((one) => one.type === 'batch' && !isEmptyBatch(one.batch));
    if (!hasWork && (this.idleTimer || this.isReleased || this.queue.some(({ type }) => type !== 'batch'))) {
      for (const queued of this.queue.splice(0)) {
        if (queued.type !== 'batch') void this.finish(queued);
        else Atomics.sub(this.attachment.shared, BACKLOG, queued.batch.bytes);
      }
      return false;
    }
    if (!this.open(this.queue.some(({ type }) => type !== 'batch'))) return false;
    this.isAnnounced = false;
    return true;
  }

  private sendBatch(writer: number, batch: Batch): void {
    const earlier = this.isAnnounced ? [] : [...this.announcements.values()];
    this.isAnnounced = true;
    const announcements = [...earlier, ...batch.announcements];
    const usage = this.dueUsage();
    this.ledger.sent(batch);
    // A thread reads the batch where it lies, and releases it. A process gets a copy.
    const lease = this.child?.isThread ? batch.lease : undefined;
    this.child?.send({ type: 'batch', writer, batch: { ...batch, announcements, lease }, ...(usage && { usage }) });
    if (!lease) releaseBatch(batch);
  }

  private dueUsage(): Usage | undefined {
    if (now() - this.usageAt < USAGE_EVERY_MS) return undefined;
    this.usageAt = now();
    return measureUsage(Atomics.load(this.attachment.shared, BACKLOG));
  }

  private discardQueue(): void {
    this.isOutOfTime = true;
    for (const queued of this.queue) {
      if (queued.type !== 'batch') continue;
      this.ledger.discarded(queued.batch);
      Atomics.sub(this.attachment.shared, BACKLOG, queued.batch.bytes);
      releaseBatch(queued.batch);
      queued.batch = emptied(queued.batch);
    }
    if (this.writer !== undefined) this.child?.send({ type: 'out-of-time', writer: this.writer });
  }

  private forgetWriter(): void {
    this.writer = this.child = undefined;
    this.ledger.writeOff();
  }

  private async finish({ type, id, mayReopen }: Flush): Promise<void> {
    if (id === OWN_REQUEST) return;
    const isFinal = type === 'close' && !mayReopen;
    if (isFinal) clearTimeout(this.idleTimer);
    if (type === 'close') await this.host.release(isFinal);
    // After a close there is nothing left for a later request to wait for, such as that of an exit.
    const reached = isFinal ? LAST_REQUEST : id;
    this.publishAtLeast(STORED, reached);
    this.reply({ type: 'done', id });
    this.publishAtLeast(DONE, reached);
  }

  private publishAtLeast(slot: number, id: number): void {
    const { shared } = this.attachment;
    if (id > Atomics.load(shared, slot)) publish(shared, slot, id);
  }

  private warn(message: string): void {
    this.reply({ type: 'warning', message });
  }

  private reply(reply: Reply): void {
    this.attachment.port.postMessage(reply);
  }
}

function subjectOf(one: Announcement): string {
  if ('subscription' in one) return `subscription ${one.subscription}`;
  if ('unwatched' in one) return 'unwatched';
  return JSON.stringify('watcher' in one ? [one.watcher] : [one.event, one.name]);
}
