import { writeSync } from 'node:fs';
import { Writable } from 'node:stream';
import { parentPort } from 'node:worker_threads';
import { messageOf } from '../model/lens-error.ts';
import type { Crash } from './subprocess.ts';

/** The other end of `startSubprocess`. */
export interface Parent<Reply> {
  send(reply: Reply): void;
  /** Ends this subprocess, once what it has sent has left. */
  exit(): void;
}

interface Handlers<Message> {
  message(message: Message): void;
  /** The parent has ended. This process ends when the promise settles, or after a second. */
  orphaned?(): Promise<unknown>;
}

const ORPHAN_MS = 1000;

export function connectToParent<Message, Reply>(title: string, handlers: Handlers<Message>): Parent<Reply> {
  // `process.exit()` would reset the modes of the app's terminal, and wait for an output that is stuck in a system call.
  const end = (): void => void (parentPort ? process.exit() : process.kill(process.pid, 'SIGKILL'));
  let unsent = 0;
  let isExiting = false;
  const sent = (): void => void (--unsent === 0 && isExiting && end());
  const send = (reply: Reply | Crash): void => {
    if (parentPort) parentPort.postMessage(reply);
    else if (process.connected && ++unsent) process.send?.(reply, undefined, undefined, sent);
  };
  const exit = (): void => {
    isExiting = true;
    if (unsent === 0) end();
  };
  printDirectly();
  (parentPort ?? process).on('message', (message: Message) => handlers.message(message));
  if (!parentPort) {
    process.title = title;
    process.on('uncaughtException', (error) => {
      send({ crash: messageOf(error) });
      exit();
    });
    // A service manager sends these to every process of the service at once, and the app still has spans to store.
    for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGUSR1', 'SIGUSR2']) process.on(signal, () => {});
    process.on('disconnect', () => {
      setTimeout(end, ORPHAN_MS);
      void Promise.resolve(handlers.orphaned?.()).finally(end);
    });
  }
  return { send, exit };
}

/** Node's own streams would make the app's pipes non-blocking; and what a thread prints, nobody would read. */
function printDirectly(): void {
  for (const [name, descriptor] of [
    ['stdout', 1],
    ['stderr', 2],
  ] as const) {
    const stream = new Writable({
      write(chunk: Buffer, _, done) {
        try {
          writeSync(descriptor, chunk);
        } catch {
          // The reader has gone, or does not keep up.
        }
        done();
      },
    });
    Object.defineProperty(process, name, { value: stream });
  }
}
