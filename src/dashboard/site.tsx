import { Hono } from 'hono';
import { LensError, NotFound, quote } from '../model/lens-error.ts';
import { MemoryStore } from '../store/memory.ts';
import { lostSpans, type Store, StoreMissingError } from '../store/store.ts';
import { ASSETS } from './assets.ts';
import { type Asked, type Site, type SiteSettings, wantsJson } from './exchange.ts';
import { catalogPage } from './pages/catalog.tsx';
import { comparePage } from './pages/compare.tsx';
import { entityPage } from './pages/entity.tsx';
import { errorsPage } from './pages/errors.tsx';
import { exportPage } from './pages/export.tsx';
import { feedRoutes } from './pages/feed.tsx';
import { flowPage } from './pages/flow.tsx';
import { healthPage } from './pages/health.tsx';
import { logsPage } from './pages/logs.tsx';
import { metricsPage } from './pages/metrics.tsx';
import { queriesPage } from './pages/queries.tsx';
import { replayPage } from './pages/replay.tsx';
import { serversPage } from './pages/servers.tsx';
import { statisticsPage } from './pages/statistics.tsx';
import { streamPage } from './pages/stream.tsx';
import { tracePage } from './pages/trace.tsx';
import { Parameters, Problem } from './parameters.ts';
import { html, json, Page } from './parts/layout.tsx';
import type { Routes, Visit } from './visit.ts';

const PAGES = [
  feedRoutes,
  streamPage,
  tracePage,
  replayPage,
  entityPage,
  statisticsPage,
  queriesPage,
  healthPage,
  flowPage,
  comparePage,
  catalogPage,
  errorsPage,
  logsPage,
  metricsPage,
  serversPage,
  exportPage,
];
const TITLES: Record<number, string> = { 400: 'That request cannot be answered', 403: 'Not allowed', 404: 'Not found' };

/** `openStore` throws `StoreMissingError` until an app has made the store. */
export function createSite(settings: SiteSettings, openStore: () => Promise<Store>): Site {
  const routes: Routes = new Hono({ strict: false });
  for (const addRoutes of PAGES) addRoutes(routes);
  routes.notFound(({ env }) => {
    const isWrite = env.method !== 'GET' && env.method !== 'HEAD';
    throw isWrite
      ? new Problem(405, `${quote(`/${env.path}`)} takes no ${env.method}.`)
      : new Problem(404, `There is no page at ${quote(`/${env.path}`)}.`);
  });
  routes.onError((error, { env }) => failure(error, env));

  let opened: Promise<Store> | undefined;
  let isClosed = false;
  const empty = new MemoryStore();
  const currentStore = async (): Promise<Store> => {
    try {
      opened ??= openStore().catch((error) => {
        opened = undefined;
        throw error;
      });
      const store = await opened;
      // This is where a store finds that its file has been replaced.
      await store.changedTraces(undefined);
      return store;
    } catch (error) {
      if (error instanceof StoreMissingError) return empty;
      throw error;
    }
  };

  const respond = async (asked: Asked): Promise<Response> => {
    const [, path = '', search = ''] = /^\/([^?]*)(.*)$/s.exec(asked.url) ?? [];
    const asset = ASSETS.get(path);
    if (asset)
      return new Response(asset.text, {
        headers: { 'content-type': asset.type, 'cache-control': 'private, max-age=31536000, immutable' },
      });
    const visit: Visit = {
      ...asked,
      ...{ path, parameters: new Parameters(search), wantsJson: wantsJson(asked), settings },
      ...{ store: empty, currentStore, head: 0, dropped: 0, isClosed: () => isClosed },
    };
    try {
      const store = await currentStore();
      const [{ head }, counters] = [await store.changedTraces(undefined), await store.counters()];
      // A `Request` cannot have just any method.
      const method = ['GET', 'HEAD', 'POST'].includes(asked.method) ? asked.method : 'PUT';
      return await routes.fetch(new Request(`http://dashboard/${path}`, { method }), {
        ...visit,
        store,
        head,
        dropped: lostSpans(counters),
      });
    } catch (error) {
      return failure(error, visit);
    }
  };

  return {
    async answer(asked) {
      const response = await respond(asked);
      const headers = Object.fromEntries(response.headers);
      const isFeed = response.body && headers['content-type'] === 'text/event-stream';
      return {
        status: response.status,
        headers,
        body: isFeed ? (response.body as ReadableStream) : new Uint8Array(await response.arrayBuffer()),
      };
    },
    async close() {
      isClosed = true;
      await (await opened?.catch(() => undefined))?.close();
    },
  };
}

function failure(error: unknown, visit: Visit): Response {
  const { status, details } =
    error instanceof Problem
      ? error
      : { status: error instanceof NotFound ? 404 : error instanceof LensError ? 503 : 500, details: {} };
  const message = error instanceof LensError ? error.message : `This is a bug in event-lens: ${error}`;
  if (visit.wantsJson) return json({ error: message, ...details }, { status });
  const title = TITLES[status] ?? 'That did not work';
  const { candidates = [] } = details as { candidates?: string[] };
  return html(
    <Page visit={visit} title={title}>
      <section class="empty">
        <h1>{title}</h1>
        <p>{message}</p>
        {candidates.map((id) => (
          <p>
            <a href={`traces/${encodeURIComponent(id)}`}>
              <code>{id}</code>
            </a>
          </p>
        ))}
        {status === 400 && (
          <button type="button" class="primary" data-back>
            Go back and correct it
          </button>
        )}
        <p>
          <a href="./">Go to the stream</a>
        </p>
      </section>
    </Page>,
    { status },
  );
}
