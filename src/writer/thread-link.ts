import { MessageChannel, type MessagePort, receiveMessageOnPort, Worker } from 'node:worker_threads';
import type { Batch } from '../model/batch.ts';
import { clearTimeout, now, setTimeout } from '../model/clock.ts';
import { messageOf } from '../model/lens-error.ts';
import type { Warn, WriterLink } from './link.ts';
import * as protocol from './protocol.ts';
import type { WriterSettings } from './settings.ts';
import { findThreadFile } from './thread-file.ts';

const { BACKLOG, DONE, GONE, IN_CALL, PHASE } = protocol;
const FLUSH_TIMEOUT_MS = 30_000;
/** Before the deadline at exit: when the writer starts to count instead of store, and when it must stop. */
const OUT_OF_TIME_MS = 500;
const HALT_MS = 200;

/** Starts the writer on a thread of its own, which never keeps the process alive. */
export class ThreadLink implements WriterLink {
  private readonly shared = new Int32Array(new SharedArrayBuffer(protocol.SLOTS * 4));
  private readonly path: string;
  private readonly warn: Warn;
  private readonly waiting = new Map<number, () => void>();
  /** Undefined once the writer is gone. */
  private port: MessagePort | undefined;
  private requests = 0;
  private hasSent = false;

  constructor(path: string, settings: WriterSettings, warn: Warn) {
    this.path = path;
    this.warn = warn;
    try {
      this.port = this.start(settings);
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

  close(): Promise<void> {
    return this.ask('close');
  }

  flushAtExit(deadline: number): void {
    const { port, shared } = this;
    if (!port) return;
    let isDone = !this.hasSent;
    if (!isDone && now() < deadline - HALT_MS) {
      const id = ++this.requests;
      const isAnswered = (done: number): boolean => done >= id;
      this.setPhase(protocol.RUNNING);
      port.postMessage({ type: 'flush', id } satisfies protocol.Request);
      isDone = this.waitFor(DONE, isAnswered, deadline - OUT_OF_TIME_MS);
      if (!isDone) {
        this.setPhase(protocol.OUT_OF_TIME);
        this.waitFor(DONE, isAnswered, deadline - HALT_MS);
      }
    }
    this.setPhase(protocol.HALTED);
    this.waitFor(IN_CALL, (inCall) => inCall === 0, deadline);
    this.readReplies();
    if (!isDone)
      this.warn(
        `The last spans were not stored before exit: ${this.path} is locked or slow. Await lens.close() to wait for it.`,
      );
    else if (this.hasSent && Atomics.load(shared, DONE) === GONE) this.fail('the writer thread stopped.');
  }

  private start(settings: WriterSettings): MessagePort {
    const file = findThreadFile();
    const { port1: port, port2 } = new MessageChannel();
    const worker = new Worker(file, {
      name: 'event-lens',
      workerData: { path: this.path, settings, port: port2, shared: this.shared } satisfies protocol.ThreadData,
      transferList: [port2],
      // No preload of the app's runs in the thread, from flags or NODE_OPTIONS.
      execArgv: [],
      env: {},
      // Otherwise Node pipes them into the app's own streams, and adds listeners to those.
      stdout: true,
      stderr: true,
      // The writer needs far less; with a low ceiling V8 collects sooner instead of growing.
      resourceLimits: { maxYoungGenerationSizeMb: 24, maxOldGenerationSizeMb: 512 },
    });
    worker.on('error', (error) => this.fail(`the writer thread failed: ${messageOf(error)}`, error));
    worker.on('exit', () => this.stop());
    worker.unref();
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
    else this.fail(reply.message);
  }

  private readReplies(): void {
    for (
      let next = this.port && receiveMessageOnPort(this.port);
      next;
      next = this.port && receiveMessageOnPort(this.port)
    ) {
      this.handle(next.message);
    }
  }

  private fail(reason: string, cause?: unknown): void {
    if (this.port) this.warn(`Nothing is recorded: ${reason}`, cause);
    this.port?.close();
    this.port = undefined;
    this.stop();
  }

  private stop(): void {
    this.readReplies();
    this.port = undefined;
    for (const finish of this.waiting.values()) finish();
  }

  private setPhase(phase: number): void {
    Atomics.store(this.shared, PHASE, phase);
    Atomics.notify(this.shared, PHASE);
  }

  private waitFor(slot: number, isReached: (value: number) => boolean, deadline: number): boolean {
    for (;;) {
      const value = Atomics.load(this.shared, slot);
      if (isReached(value)) return true;
      const remainingMs = deadline - now();
      if (remainingMs <= 0) return false;
      Atomics.wait(this.shared, slot, value, remainingMs);
    }
  }
}
