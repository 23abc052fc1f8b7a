import { isMainThread, MessageChannel, type MessagePort, receiveMessageOnPort } from 'node:worker_threads';
import type { Batch } from '../model/batch.ts';
import { clearTimeout, now, setTimeout } from '../model/clock.ts';
import { messageOf } from '../model/lens-error.ts';
import { isRemote } from '../model/store-place.ts';
import { halt, PHASE, publish, RUNNING, waitFor } from './halt.ts';
import type { AppSide, Question, Warn, WriterLink } from './link.ts';
import * as protocol from './protocol.ts';
import type { WriterSettings } from './settings.ts';
import { attachToThread } from './shared-thread.ts';

const { BACKLOG, DONE } = protocol;
const FLUSH_TIMEOUT_MS = 30_000;
/** Before the deadline at exit: when the writer starts to count instead of store, and when it must stop. */
const OUT_OF_TIME_MS = 500;
const HALT_MS = 200;

/** The app's end of the way to the writer, through the supervisor's thread. Neither keeps the process alive. */
export class ThreadLink implements WriterLink {
  private readonly shared = new Int32Array(new SharedArrayBuffer(protocol.SLOTS * 4));
  /** The file or folder that the writer commits to. */
  private readonly path: string;
  private readonly warn: Warn;
  private readonly answer: AppSide['answer'];
  private readonly waiting = new Map<number, () => void>();
  /** Undefined once the lens has closed, or if the thread is gone. */
  private port: MessagePort | undefined;
  private detach: (() => void) | undefined;
  private requests = 0;
  private hasSent = false;

  constructor(place: string, settings: WriterSettings, { warn, answer }: AppSide) {
    this.answer = answer;
    this.path = isRemote(place) ? settings.spool : place;
    this.warn = warn;
    try {
      this.port = this.start(place, settings);
    } catch (error) {
      warn(`Nothing is recorded: ${messageOf(error)}`, error);
    }
  }

  send(batch: Batch): void {
    this.port?.postMessage({ type: 'batch', batch } satisfies protocol.Request);
    Atomics.add(this.shared, BACKLOG, batch.bytes);
    this.hasSent = true;
  }

  backlogBytes(): number {
    return this.port ? (this.shared[BACKLOG] as number) : Number.POSITIVE_INFINITY;
  }

  flush(): Promise<void> {
    return this.ask('flush');
  }

  async close(): Promise<void> {
    await this.ask('close');
    // After a time-out the writer goes on trying.
    if (Atomics.load(this.shared, protocol.STORED) >= this.requests) this.stop();
  }

  flushNow(deadline: number): void {
    const id = ++this.requests;
    this.port?.postMessage({ type: 'flush', id, isBlocking: true } satisfies protocol.Request);
    if (this.port) waitFor(this.shared, DONE, (done) => done >= id, deadline);
  }

  flushAtExit(deadline: number): void {
    const { port, shared } = this;
    if (!port) return;
    let isDone = !this.hasSent;
    // The process goes on after a worker thread, and nothing would reap a writer process that this one left behind.
    const type = isMainThread ? 'flush' : 'close';
    if ((!isDone || !isMainThread) && now() < deadline - HALT_MS) {
      const id = ++this.requests;
      const isAnswered = (done: number): boolean => done >= id;
      publish(shared, PHASE, RUNNING);
      port.postMessage({ type, id, isBlocking: true, mayReopen: true } satisfies protocol.Request);
      const isAllDone = waitFor(shared, DONE, isAnswered, deadline - OUT_OF_TIME_MS);
      isDone ||= isAnswered(Atomics.load(shared, protocol.STORED));
      if (!isAllDone) {
        port.postMessage({ type: 'out-of-time' } satisfies protocol.Request);
        waitFor(shared, DONE, isAnswered, deadline - HALT_MS);
      }
    }
    halt(shared, deadline);
    this.readReplies();
    if (!isDone)
      this.warn(
        `The last spans were not stored before exit: ${this.path} is locked or slow. Await lens.close() to wait for it.`,
      );
  }

  private start(place: string, settings: WriterSettings): MessagePort {
    const { port1: port, port2 } = new MessageChannel();
    this.detach = attachToThread({ place, settings, port: port2, shared: this.shared }, (reason, cause) =>
      this.fail(reason, cause),
    );
    port.on('message', (reply: protocol.Reply) => this.handle(reply));
    port.unref();
    return port;
  }

  private ask(type: 'flush' | 'close'): Promise<void> {
    const { port } = this;
    if (!port) return Promise.resolve();
    const id = ++this.requests;
    return new Promise((resolve) => {
      const finish = (): void => {
        this.waiting.delete(id);
        clearTimeout(timer);
        resolve();
      };
      // This timer is also what keeps the process alive for the caller.
      const timer = setTimeout(() => {
        this.warn(`${type}() gave up after 30 s: ${this.path} is locked or slow. The writer goes on trying.`);
        finish();
      }, FLUSH_TIMEOUT_MS);
      this.waiting.set(id, finish);
      port.postMessage({ type, id } satisfies protocol.Request);
    });
  }

  private handle(reply: protocol.Reply): void {
    if (reply.type === 'done') this.waiting.get(reply.id)?.();
    else if (reply.type === 'warning') this.warn(reply.message);
    else void this.respond(reply.id, reply.question);
  }

  private async respond(id: number, question: Question): Promise<void> {
    const answer: protocol.Request = { type: 'answer', id };
    try {
      answer.value = await this.answer(question);
    } catch (error) {
      answer.error = messageOf(error);
    }
    this.port?.postMessage(answer);
  }

  private readReplies(): void {
    for (
      let next = this.port && receiveMessageOnPort(this.port);
      next;
      next = this.port && receiveMessageOnPort(this.port)
    ) {
      // A process that is ending begins no replay or capture.
      if (!['replay', 'capture'].includes(next.message.question?.type)) this.handle(next.message);
    }
  }

  private fail(reason: string, cause?: unknown): void {
    if (this.port) this.warn(`Nothing is recorded: ${reason}`, cause);
    this.stop();
  }

  private stop(): void {
    this.readReplies();
    this.port?.close();
    this.port = undefined;
    this.detach?.();
    for (const finish of this.waiting.values()) finish();
  }
}
