import { parentPort } from 'node:worker_threads';
import type { Printed } from './subprocess.ts';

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
  // `process.exit()` would wait for the thread of an output that is stuck in a system call.
  const end = (): void => void (parentPort ? process.exit() : process.kill(process.pid, 'SIGKILL'));
  let unsent = 0;
  let isExiting = false;
  const sent = (): void => void (--unsent === 0 && isExiting && end());
  const send = (reply: Reply | Printed): void => {
    if (parentPort) parentPort.postMessage(reply);
    else if (process.connected && ++unsent) process.send?.(reply, undefined, undefined, sent);
  };
  forwardPrinting(send);
  (parentPort ?? process).on('message', (message: Message) => handlers.message(message));
  if (!parentPort) {
    process.title = title;
    // A service manager sends these to every process of the service at once, and the app still has spans to store.
    for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGUSR1', 'SIGUSR2']) process.on(signal, () => {});
    process.on('disconnect', () => {
      setTimeout(end, ORPHAN_MS);
      void Promise.resolve(handlers.orphaned?.()).finally(end);
    });
  }
  return {
    send,
    exit() {
      isExiting = true;
      if (unsent === 0) end();
    },
  };
}

function forwardPrinting(send: (printed: Printed) => void): void {
  for (const [stream, descriptor] of [
    [process.stdout, 1],
    [process.stderr, 2],
  ] as const) {
    stream.write = (text: string | Uint8Array, ...rest: unknown[]): boolean => {
      send({ type: 'print', descriptor, text: new Uint8Array(Buffer.from(text)) });
      const done = rest.at(-1);
      if (typeof done === 'function') done();
      return true;
    };
  }
}
