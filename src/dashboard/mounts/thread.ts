import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { openStoreAt } from '../../store/open.ts';
import type { Store } from '../../store/store.ts';
import { guarded } from '../../writer/halt.ts';
import { printDirectly } from '../../writer/own-stdio.ts';
import { createSite } from '../site.tsx';
import type { Reply, Request, ThreadData } from './protocol.ts';

// The entry point of a mounted dashboard's thread.

/** The app's exit may have to wait this long. */
const BUSY_TIMEOUT_MS = 1000;

const { settings, shared } = workerData as ThreadData;
printDirectly();
const port = parentPort as MessagePort;
const reply = (message: Reply): void => port.postMessage(message);
const feeds = new Map<number, ReadableStreamDefaultReader<Uint8Array>>();

const site = createSite(settings, async () => {
  const options = { create: false, root: settings.root, busyTimeoutMs: BUSY_TIMEOUT_MS };
  const store = await guarded(shared, () => openStoreAt(settings.store, options));
  return new Proxy(store, {
    get: (_, method: keyof Store) =>
      store[method] && ((...args: unknown[]) => guarded(shared, () => Reflect.apply(store[method], store, args))),
  });
});

port.on('message', async (request: Request) => {
  if (request.type === 'close') return site.close().finally(() => process.exit());
  const { id } = request;
  if (request.type === 'ask') {
    const { body, ...head } = await site.answer(request.asked);
    if (body instanceof ReadableStream) feeds.set(id, body.getReader());
    return reply({ id, ...head, body: body instanceof ReadableStream ? undefined : body });
  }
  const feed = feeds.get(id);
  const chunk = await (request.type === 'pull' ? feed?.read() : feed?.cancel())?.catch(() => {});
  if (!chunk?.value) feeds.delete(id);
  reply({ id, body: chunk?.value });
});
