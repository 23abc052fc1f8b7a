import type { Worker } from 'node:worker_threads';
import { clearTimeout, setTimeout } from '../../model/clock.ts';
import { LensError } from '../../model/lens-error.ts';
import { atExit } from '../../recorder/exit.ts';
import { HALT_SLOTS, halt } from '../../writer/halt.ts';
import { startThread } from '../../writer/start-thread.ts';
import type { Answer, Asked, Site, SiteSettings } from '../exchange.ts';
import type { Reply, Request, ThreadData } from './protocol.ts';

/** With no visitor for this long, the thread ends and gives its memory back. */
const IDLE_MS = 5 * 60_000;

/** The site on a thread of its own, which is started for the first visitor. */
export class ThreadSite implements Site {
  private readonly settings: SiteSettings;
  private thread: SiteThread | undefined;

  constructor(settings: SiteSettings) {
    this.settings = settings;
  }

  async answer(asked: Asked): Promise<Answer> {
    if (!this.thread || this.thread.isEnding) this.thread = new SiteThread(this.settings);
    return this.thread.answer(asked);
  }

  async close(): Promise<void> {
    await this.thread?.close();
  }
}

class SiteThread {
  isEnding = false;
  private readonly worker: Worker;
  private readonly ended: Promise<void>;
  private readonly waiting = new Map<number, (reply: Reply | undefined) => void>();
  private readonly idleTimer = setTimeout(() => void this.close(), IDLE_MS).unref();
  private failure: unknown = new LensError('its thread has ended');
  private requests = 0;
  private unanswered = 0;

  constructor(settings: SiteSettings) {
    const shared = new Int32Array(new SharedArrayBuffer(HALT_SLOTS * 4));
    this.worker = startThread('event-lens-dashboard-thread.cjs', {
      workerData: { settings, shared } satisfies ThreadData,
    });
    const cancelExit = atExit((deadline) => halt(shared, deadline));
    this.worker.on('message', (reply: Reply) => this.waiting.get(reply.id)?.(reply));
    this.worker.on('error', (error) => (this.failure = error));
    this.ended = new Promise((resolve) => {
      this.worker.on('exit', () => {
        this.isEnding = true;
        cancelExit();
        clearTimeout(this.idleTimer);
        for (const settle of this.waiting.values()) settle(undefined);
        resolve();
      });
    });
  }

  async answer(asked: Asked): Promise<Answer> {
    const id = ++this.requests;
    // Only an answer that is awaited keeps the process alive.
    if (this.unanswered++ === 0) this.worker.ref();
    const reply = await this.ask({ type: 'ask', id, asked });
    if (--this.unanswered === 0 && !this.isEnding) this.worker.unref();
    if (!reply) throw this.failure;
    return { status: reply.status ?? 500, headers: reply.headers ?? {}, body: reply.body ?? this.feed(id) };
  }

  close(): Promise<void> {
    this.isEnding = true;
    this.worker.ref();
    this.worker.postMessage({ type: 'close' } satisfies Request);
    return this.ended;
  }

  private feed(id: number): ReadableStream<Uint8Array> {
    let isCancelled = false;
    return new ReadableStream({
      pull: async (controller) => {
        const reply = await this.ask({ type: 'pull', id });
        if (isCancelled) return;
        if (reply?.body) controller.enqueue(reply.body as Uint8Array);
        else controller.close();
      },
      cancel: () => {
        isCancelled = true;
        this.worker.postMessage({ type: 'cancel', id } satisfies Request);
      },
    });
  }

  private async ask(request: Request & { id: number }): Promise<Reply | undefined> {
    if (this.isEnding) return undefined;
    this.idleTimer.refresh();
    const reply = new Promise<Reply | undefined>((resolve) => this.waiting.set(request.id, resolve));
    this.worker.postMessage(request);
    return reply.finally(() => this.waiting.delete(request.id));
  }
}
