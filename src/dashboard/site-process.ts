import { clearTimeout, setTimeout } from '../model/clock.ts';
import { LensError } from '../model/lens-error.ts';
import { atExit } from '../recorder/exit.ts';
import { HALT_SLOTS, halt } from '../writer/halt.ts';
import { launchOf } from '../writer/launch.ts';
import { type Subprocess, startSubprocess } from '../writer/subprocess.ts';
import type { Answer, Asked, Site, SiteSettings } from './exchange.ts';
import type { Reply, Request } from './protocol.ts';

/** One process that makes pages. With no visitor for `idleMs`, it ends and gives its memory back. */
export class SiteProcess implements Site {
  isEnding = false;
  /** How many pages it is making. */
  unanswered = 0;
  private readonly child: Subprocess<Request>;
  private readonly ended: Promise<void>;
  private readonly waiting = new Map<number, (reply: Reply | undefined) => void>();
  private readonly idleTimer: NodeJS.Timeout;
  private reason = 'it was closed';
  private requests = 0;

  constructor(settings: SiteSettings, idleMs: number) {
    let onEnded = (): void => {};
    this.ended = new Promise((resolve) => (onEnded = resolve));
    this.child = startSubprocess<Request, Reply>(launchOf('event-lens-dashboard-process.cjs'), {
      message: (reply) => this.waiting.get(reply.id)?.(reply),
      exit: (reason) => {
        [this.isEnding, this.reason] = [true, reason];
        cancelExit?.();
        clearTimeout(this.idleTimer);
        for (const settle of this.waiting.values()) settle(undefined);
        onEnded();
      },
    });
    const shared = this.child.isThread ? new Int32Array(new SharedArrayBuffer(HALT_SLOTS * 4)) : undefined;
    const cancelExit = shared && atExit((deadline) => halt(shared, deadline));
    this.child.send({ type: 'open', settings, shared });
    this.idleTimer = setTimeout(
      () => (this.unanswered > 0 ? this.idleTimer.refresh() : void this.close()),
      idleMs,
    ).unref();
  }

  async answer(asked: Asked): Promise<Answer> {
    const id = ++this.requests;
    // Only an answer that is awaited keeps the server's process alive.
    if (this.unanswered++ === 0) this.child.hold(true);
    const reply = await this.ask({ type: 'ask', id, asked });
    if (--this.unanswered === 0 && !this.isEnding) this.child.hold(false);
    if (!reply) throw new LensError(`The process that makes the pages stopped: ${this.reason}.`);
    return { status: reply.status ?? 500, headers: reply.headers ?? {}, body: reply.body ?? this.feed(id) };
  }

  close(): Promise<void> {
    if (!this.isEnding) {
      this.child.hold(true);
      this.child.send({ type: 'close' });
    }
    this.isEnding = true;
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
        this.child.send({ type: 'cancel', id });
      },
    });
  }

  private async ask(request: Request & { id: number }): Promise<Reply | undefined> {
    if (this.isEnding) return undefined;
    this.idleTimer.refresh();
    const reply = new Promise<Reply | undefined>((resolve) => this.waiting.set(request.id, resolve));
    this.child.send(request);
    return reply.finally(() => this.waiting.delete(request.id));
  }
}
