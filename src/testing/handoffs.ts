import { createHook } from 'node:async_hooks';
import { promiseHooks } from 'node:v8';
import { Worker } from 'node:worker_threads';
import { currentScope, type RecordedCall } from '../entries/recorded-call.ts';
import { innermost } from '../recorder/context.ts';
import { LiveSpan } from '../recorder/live-span.ts';
import { Patches } from '../recorder/patches.ts';

const WORKER = 'a worker thread';
/** Async resources through which work can come back into this process, by their type. */
const RESOURCES = new Map([
  ['HTTP2STREAM', 'an HTTP/2 server'],
  ['PROCESSWRAP', 'a child process'],
  ['WORKER', WORKER],
]);

/** Notes the ways, besides writing to a socket, in which a call hands work to code outside it. Returns how to stop. */
export function noteHandoffs(call: RecordedCall): () => void {
  const isInCall = (): boolean => currentScope()?.calls.includes(call) ?? false;
  const resources = createHook({
    init(_, type) {
      const receiver = RESOURCES.get(type);
      if (receiver && isInCall()) call.handoffs.add(receiver);
    },
  }).enable();
  const patches = new Patches();
  patches.method(Worker.prototype, 'postMessage', (original) => {
    return function (this: unknown, ...args: unknown[]): unknown {
      if (isInCall()) call.handoffs.add(WORKER);
      return Reflect.apply(original(), this, args);
    };
  });
  const own = new WeakSet<Promise<unknown>>();
  const stopPromises = promiseHooks.createHook({
    init(promise) {
      if (isInCall()) own.add(promise);
    },
    settled(promise) {
      const context = innermost();
      if (!own.has(promise)) call.hasWokenOthers ||= isInCall();
      else if (context instanceof LiveSpan && call.unattributed.has(context.part))
        call.handoffs.add('code whose event it then awaited');
    },
  });
  return () => {
    resources.disable();
    patches.undo();
    stopPromises();
  };
}
