import { setTimeout } from 'node:timers/promises';
import { isTrendAnomaly } from '../../model/anomaly.ts';
import { LensError } from '../../model/lens-error.ts';
import { latestTraces, POLL_MS } from '../../reports/feed.ts';
import { searchTraces, type TraceFilter } from '../../reports/search.ts';
import { summarise } from '../../reports/trace.ts';
import { badParameter, convert, Problem } from '../parameters.ts';
import { renderPart, show } from '../parts/layout.tsx';
import { TraceRow } from '../parts/trace-row.tsx';
import type { Routes, Visit } from '../visit.ts';

const MAX_FEEDS = 100;
const HEARTBEAT_MS = 15_000;
const ROWS_PER_STEP = 50;
/** A page that has more than it can show, and is this many segments behind, skips to the latest. */
const MAX_LAG = 2000;

/** New traces, by polling and as server-sent events. */
export function feedRoutes(routes: Routes): void {
  routes.get('/api/latest', async ({ env: visit }) => {
    const { parameters, store, head } = visit;
    const [filter, after, limit] = [filterOf(visit), parameters.read('after', cursorOf), parameters.limit(100)];
    const report = async (): Promise<object> => {
      if (after === undefined)
        return {
          traces: (await searchTraces(store, filter, limit)).traces.map(summarise).reverse(),
          cursor: head,
          more: false,
        };
      const { entries, ...rest } = await latestTraces(store, filter, after, limit);
      return { traces: entries.map(({ trace }) => trace), ...rest };
    };
    return show(visit, await report(), '', () => null);
  });

  let feeds = 0;
  const open = (visit: Visit): Response => {
    const { parameters, headers } = visit;
    const [filter, hasRows, given] = [filterOf(visit), parameters.flag('rows'), parameters.read('after', cursorOf)];
    const resumed = headers['last-event-id'] ? convert('Last-Event-ID', headers['last-event-id'], cursorOf) : undefined;
    parameters.refuseMisspelt();
    if (feeds >= MAX_FEEDS) throw new Problem(503, `There are ${MAX_FEEDS} live feeds already, which is the limit.`);
    // `no-transform` keeps compression middleware from holding events back, as the other does a proxy.
    const head = {
      headers: {
        'content-type': 'text/event-stream',
        'cache-control': 'no-store, no-transform',
        'x-accel-buffering': 'no',
      },
    };
    if (visit.method === 'HEAD') return new Response(null, head);
    let isOpen = true;
    const end = (): void => {
      feeds -= Number(isOpen);
      isOpen = false;
    };
    feeds++;
    const source = events(visit, filter, resumed ?? given ?? visit.head, hasRows, () => isOpen && !visit.isClosed());
    const body = new ReadableStream({
      async pull(controller) {
        // A browser connects again by itself, and is then told what is wrong with the store.
        const { value } = await source.next().catch(() => ({ value: undefined }));
        if (value) return isOpen ? controller.enqueue(Buffer.from(value)) : undefined;
        if (isOpen) controller.close();
        end();
      },
      cancel: end,
    });
    return new Response(body, head);
  };
  routes.get('/api/stream', ({ env }) => open(env));
  routes.get('/', ({ env }, next) => (env.headers.accept?.includes('text/event-stream') ? open(env) : next()));
}

async function* events(
  visit: Visit,
  filter: TraceFilter,
  from: number,
  hasRows: boolean,
  isWanted: () => boolean,
): AsyncGenerator<string, undefined> {
  // With an id from the start, a feed that breaks before its first event still resumes where it began.
  yield `retry: 1000\nid: ${from}\n\n`;
  for (let after = from, sentAt = Date.now(), isFull = false; isWanted(); ) {
    const store = await visit.currentStore();
    const { head } = await store.changedTraces(undefined);
    const skips: boolean = hasRows && isFull && head - after > MAX_LAG;
    const { entries, cursor, more } = await latestTraces(
      store,
      filter,
      skips ? head - ROWS_PER_STEP : after,
      ROWS_PER_STEP,
    );
    after = cursor;
    isFull = entries.length === ROWS_PER_STEP;
    const texts = entries.map(({ cursor: id, trace }) => {
      return `id: ${id}\ndata: ${JSON.stringify(hasRows ? { ...trace, row: renderPart(<TraceRow trace={trace} />) } : trace)}\n\n`;
    });
    if (skips) texts.unshift('event: skipped\ndata: {}\n\n');
    if (texts.length > 0 || Date.now() - sentAt > HEARTBEAT_MS) {
      sentAt = Date.now();
      yield texts.join('') || `: alive\nid: ${after}\n\n`;
    }
    await setTimeout(more && !(hasRows && texts.length > 0) ? 0 : POLL_MS, undefined, { ref: false });
  }
}

function filterOf({ parameters }: Visit): TraceFilter {
  const filter = parameters.filter();
  if (isTrendAnomaly(filter.anomaly))
    throw badParameter('anomaly', `The anomaly ${filter.anomaly} shows over hours, not as traces come.`);
  return filter;
}

function cursorOf(text: string): number {
  if (!/^\d{1,15}$/.test(text)) throw new LensError('Expected a cursor from an earlier answer, or 0.');
  return Number(text);
}
