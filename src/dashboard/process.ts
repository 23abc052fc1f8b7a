import { openStoreAt } from '../store/open.ts';
import type { Store } from '../store/store.ts';
import { guarded } from '../writer/halt.ts';
import { connectToParent } from '../writer/parent.ts';
import type { Site, SiteSettings } from './exchange.ts';
import type { Reply, Request } from './protocol.ts';
import { createSite } from './site.tsx';

// The entry point of a process that makes the dashboard's pages.

/** Where this is a thread, the app's exit may have to wait this long. */
const BUSY_TIMEOUT_MS = 1000;

const feeds = new Map<number, ReadableStreamDefaultReader<Uint8Array>>();
let site: Site;

const parent = connectToParent<Request, Reply>('event-lens dashboard', {
  async message(request) {
    if (request.type === 'open') site = createSite(request.settings, () => openStore(request.settings, request.shared));
    else if (request.type === 'close') await site.close().finally(() => parent.exit());
    else if (request.type === 'ask') {
      const { body, ...head } = await site.answer(request.asked);
      if (body instanceof ReadableStream) feeds.set(request.id, body.getReader());
      parent.send({ id: request.id, ...head, body: body instanceof ReadableStream ? undefined : body });
    } else {
      const feed = feeds.get(request.id);
      const chunk = await (request.type === 'pull' ? feed?.read() : feed?.cancel())?.catch(() => {});
      if (!chunk?.value) feeds.delete(request.id);
      parent.send({ id: request.id, body: chunk?.value });
    }
  },
});

async function openStore({ store: place, root }: SiteSettings, shared: Int32Array | undefined): Promise<Store> {
  const open = (): Promise<Store> => openStoreAt(place, { create: false, root, busyTimeoutMs: BUSY_TIMEOUT_MS });
  if (!shared) return open();
  const store = await guarded(shared, open);
  return new Proxy(store, {
    get: (_, method: keyof Store) =>
      store[method] && ((...args: unknown[]) => guarded(shared, () => Reflect.apply(store[method], store, args))),
  });
}
