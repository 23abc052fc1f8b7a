import type { OutputState } from '../model/alert.ts';
import { clearTimeout, now, setTimeout, toEpochMs } from '../model/clock.ts';
import { messageOf } from '../model/lens-error.ts';

/** An attempt that failed. Any other error is worth another attempt. */
export class Refusal extends Error {
  /** `never`: not this one again. `stop`: nor any other. `smaller`: in smaller batches. A number: after that many milliseconds. */
  readonly retry: 'never' | 'stop' | 'smaller' | number | undefined;
  /** How many of the items were refused, if not all. */
  readonly count: number | undefined;

  constructor(message: string, retry?: Refusal['retry'], count?: number) {
    super(message);
    this.retry = retry;
    this.count = count;
  }
}

/** One place that things are sent to. */
export interface Destination<Item> {
  /** For `status`. It holds no secret. */
  name: string;
  send(items: Item[]): Promise<unknown>;
  close?(): Promise<unknown>;
  /** How many items go together, how many may wait, and how long the first of them waits for others. */
  batchSize?: number;
  queueSize?: number;
  delayMs?: number;
  /** The least time between two attempts. */
  paceMs?: number;
  timeoutMs?: number;
  bytesOf?(item: Item): number;
  /** The most that a batch of several may weigh, by `bytesOf`. */
  batchBytes?: number;
}

const ATTEMPTS = 5;
const FIRST_RETRY_MS = 1000;
const MAX_RETRY_MS = 60_000;
/** A server that asks for another attempt at once gets this pause, and then four times as much each time. */
const LEAST_RETRY_MS = 100;
const MAX_QUEUED_BYTES = 16 * 1024 * 1024;
const TIMEOUT_MS = 10_000;

interface Queued<Item> {
  item: Item;
  bytes: number;
  onOutcome: ((isDelivered: boolean) => void) | undefined;
}

/** Delivers to one destination, in order, with bounded room and attempts. Its timers keep nothing alive. */
export class Courier<Item> {
  readonly destination: Destination<Item>;
  private queue: Queued<Item>[] = [];
  private batchBytes: number;
  private bytes = 0;
  private news: OutputState | undefined;
  private readonly onNews: () => void;
  private isWorking = false;
  private isStopped = false;
  /** An attempt has failed and none has worked since, so nobody should wait for this destination. */
  private isFailing = false;
  private lastError: string | undefined;
  private hurry: (() => void) | undefined;

  constructor(destination: Destination<Item>, onNews: () => void) {
    this.destination = destination;
    this.onNews = onNews;
    this.batchBytes = destination.batchBytes ?? Number.POSITIVE_INFINITY;
  }

  get isFull(): boolean {
    return this.isStopped || this.queue.length >= (this.destination.queueSize ?? 100) || this.bytes >= MAX_QUEUED_BYTES;
  }

  /** `unmade` more were not even made, since it was full. `onOutcome` is called once for each item. */
  add(items: readonly Item[], unmade = 0, onOutcome?: Queued<Item>['onOutcome']): void {
    let lost = unmade;
    for (const item of items) {
      if (this.isFull) {
        lost++;
        onOutcome?.(false);
      } else {
        const bytes = this.destination.bytesOf?.(item) ?? 0;
        this.queue.push({ item, bytes, onOutcome });
        this.bytes += bytes;
      }
    }
    if (lost > 0) this.report({ lost, error: this.lastError ?? 'It does not keep up.' });
    if (!this.isWorking && this.queue.length > 0) void this.work();
  }

  /** Sends what only waits for company now. Returns whether there is still something worth waiting for. */
  flush(evenIfFailing = false): boolean {
    this.hurry?.();
    return this.isWorking && (evenIfFailing || !this.isFailing);
  }

  /** Counts what is left as lost, since the process is ending. */
  abandon(): void {
    const lost = this.queue.length;
    if (lost > 0) this.report({ lost, error: this.lastError ?? 'It had not answered when the process ended.' });
    for (const { onOutcome } of this.queue) onOutcome?.(false);
    this.queue = [];
    this.bytes = 0;
  }

  /** What has happened since the last call. */
  takeNews(): OutputState | undefined {
    const { news } = this;
    this.news = undefined;
    return news;
  }

  private async work(): Promise<void> {
    const { batchSize = 1, delayMs = 0, paceMs = 0 } = this.destination;
    this.isWorking = true;
    while (this.queue.length > 0) {
      if (delayMs > 0 && this.queue.length < batchSize && this.bytes < this.batchBytes) await this.pause(delayMs, true);
      const { queue } = this;
      const items = this.nextBatch();
      const lost = await this.deliver(items);
      // They were counted as lost if they were abandoned meanwhile.
      if (queue !== this.queue) continue;
      if (lost === 'too large') {
        this.batchBytes = queue.slice(0, items.length).reduce((sum, { bytes }) => sum + bytes, 0) / 2;
        continue;
      }
      for (const { bytes, onOutcome } of queue.splice(0, items.length)) {
        this.bytes -= bytes;
        onOutcome?.(lost === 0);
      }
      this.report({ sent: items.length - lost, lost, error: this.lastError });
      if (this.isStopped) this.abandon();
      if (paceMs > 0 && this.queue.length > 0) await this.pause(paceMs, true);
    }
    this.isWorking = false;
  }

  private nextBatch(): Item[] {
    const items: Item[] = [];
    let weight = 0;
    for (const { item, bytes } of this.queue.slice(0, this.destination.batchSize ?? 1)) {
      weight += bytes;
      if (items.length > 0 && weight > this.batchBytes) break;
      items.push(item);
    }
    return items;
  }

  /** Returns how many were lost. */
  private async deliver(items: Item[]): Promise<number | 'too large'> {
    for (let attempt = 1; items.length > 0; attempt++) {
      try {
        await this.attempt(items);
        [this.isFailing, this.lastError] = [false, undefined];
        return 0;
      } catch (error) {
        const { retry, count = items.length } =
          error instanceof Refusal ? error : { retry: undefined, count: undefined };
        if (retry === 'smaller' && items.length > 1) return 'too large';
        this.lastError = messageOf(error).slice(0, 300) || 'It failed.';
        this.isStopped = retry === 'stop';
        if (typeof retry === 'string' || attempt === ATTEMPTS || Number(retry) > 10 * MAX_RETRY_MS)
          return Math.min(count, items.length);
        this.isFailing = true;
        this.report({ error: this.lastError });
        const backOffMs = Math.min(MAX_RETRY_MS, FIRST_RETRY_MS * 2 ** (attempt - 1)) * (0.75 + Math.random() / 2);
        await this.pause(retry === undefined ? backOffMs : Math.max(retry, LEAST_RETRY_MS * 4 ** (attempt - 1)), false);
      }
    }
    return 0;
  }

  private async attempt(items: Item[]): Promise<void> {
    const { timeoutMs = TIMEOUT_MS } = this.destination;
    let timer: NodeJS.Timeout | undefined;
    const late = new Promise((_, reject) => {
      // A little after the destination's own, which also lets go of its socket.
      timer = setTimeout(() => reject(new Error(`It did not answer within ${timeoutMs} ms.`)), timeoutMs + 100).unref();
    });
    await Promise.race([this.destination.send(items), late]).finally(() => clearTimeout(timer));
  }

  private pause(ms: number, mayHurry: boolean): Promise<void> {
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, ms).unref();
      if (!mayHurry) return;
      this.hurry = () => {
        clearTimeout(timer);
        resolve();
      };
    });
  }

  private report({ sent = 0, lost = 0, error }: Partial<OutputState>): void {
    this.news = {
      sent: (this.news?.sent ?? 0) + sent,
      lost: (this.news?.lost ?? 0) + lost,
      error,
      lostBecause: lost > 0 ? error : this.news?.lostBecause,
      attemptedMs: toEpochMs(now()),
    };
    this.onNews();
  }
}
