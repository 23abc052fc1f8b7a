import { createHook } from 'node:async_hooks';
import { promiseHooks } from 'node:v8';
import { currentScope, type RecordedCall } from '../entries/recorded-call.ts';

/** Async resources through which work can come back into this process, by their type. */
const RESOURCES = new Map([
  ['HTTP2STREAM', 'an HTTP/2 server'],
  ['PROCESSWRAP', 'a child process'],
  ['WORKER', 'a worker thread'],
]);

/** Notes the ways, besides writing to a socket, in which a call sets off work outside its context. Returns how to stop. */
export function noteContacts(call: RecordedCall): () => void {
  const isInCall = (): boolean => currentScope()?.calls.includes(call) ?? false;
  const resources = createHook({
    init(_, type) {
      const contact = RESOURCES.get(type);
      if (contact && isInCall()) call.contacts.add(contact);
    },
  }).enable();
  const own = new WeakSet<Promise<unknown>>();
  const stopPromises = promiseHooks.createHook({
    init(promise) {
      if (isInCall()) own.add(promise);
    },
    settled(promise) {
      call.hasWokenOthers ||= !own.has(promise) && isInCall();
    },
  });
  return () => {
    resources.disable();
    stopPromises();
  };
}
