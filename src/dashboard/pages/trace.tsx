import { quote } from '../../model/lens-error.ts';
import type { Span } from '../../model/span.ts';
import type { Trace } from '../../model/trace.ts';
import { oneOf } from '../../reports/choices.ts';
import { type Found, lookUp } from '../../reports/lookup.ts';
import { allowsReplay, firstDispatches } from '../../reports/replay.ts';
import { trendMarker } from '../../reports/trends.ts';
import { badParameter, Problem } from '../parameters.ts';
import { html, json, renderPart, show } from '../parts/layout.tsx';
import { replayUrl, SpanDetail } from '../parts/span-detail.tsx';
import { shownTraces, spanOfInterest, TraceView } from '../parts/trace-view.tsx';
import type { Routes, Visit } from '../visit.ts';

export function tracePage(routes: Routes): void {
  routes.get('/traces/:id', ({ env, req }) => page(env, req.param('id')));
  routes.get('/traces', ({ env }) => {
    const id = env.parameters.text('id')?.trim();
    if (!id) throw badParameter('id', 'The parameter id is missing. Give a correlation id, a trace id, or "last".');
    return page(env, id);
  });
  routes.get('/traces/:id/spans/:span', async ({ env, req }) => {
    const { trace, span } = spanIn(await find(env, req.param('id')), req.param('span'));
    return env.wantsJson ? json(span) : html(await detailOf(env, trace, span), {}, renderPart);
  });
}

async function page(visit: Visit, id: string): Promise<Response> {
  const { parameters, settings } = visit;
  const [chosen, view] = [parameters.text('span'), parameters.read('view', oneOf(['compact', 'detailed']))];
  const found = await find(visit, id);
  const { correlationId, traces } = found;
  const { trace, span } = spanIn(found, chosen ?? spanOfInterest(shownTraces(found)).id);
  const report = { correlationId, spans: traces.flatMap(({ spans }) => spans) };
  return show(visit, report, trace.spans[0].name, async () => {
    const [first, another] = firstDispatches(traces);
    const replay = first && !another && (await canReplay(visit, first)) && (
      <a class="button" href={replayUrl(first)}>
        Replay…
      </a>
    );
    // A correlation id stands for all of its traces, but not every one can be a step of a path.
    const exportUrl = `traces/${encodeURIComponent(/^\.\.?$/.test(id) ? trace.traceId : id.toWellFormed())}/export`;
    const actions = (
      <>
        {replay}
        <a class="button" href={exportUrl} title="Save as OTLP JSON">
          Export
        </a>
        {settings.otlp && (
          <form method="post" action={exportUrl}>
            <button type="submit">Send to OTLP</button>
          </form>
        )}
      </>
    );
    const detail = await detailOf(visit, trace, span);
    return (
      <TraceView
        found={found}
        root={settings.root}
        selected={span}
        isCompact={view === 'compact'}
        hasLinks
        actions={actions}
        detail={detail}
      />
    );
  });
}

async function detailOf(visit: Visit, trace: Trace, span: Span) {
  const below = trace.spans.filter(({ parentId }) => parentId === span.id);
  return (
    <SpanDetail
      span={span}
      below={below}
      root={visit.settings.root}
      hasLinks
      canReplay={await canReplay(visit, span)}
    />
  );
}

export async function canReplay({ settings, store }: Visit, span: Span): Promise<boolean> {
  return settings.allowReplay !== false && (await allowsReplay(store, span));
}

export async function find({ store, settings }: Visit, id: string): Promise<Found> {
  const result = await lookUp(store, id);
  if (result.outcome === 'ambiguous')
    throw new Problem(400, `More than one id begins with ${quote(id)}.`, {
      parameter: 'id',
      candidates: result.candidates,
    });
  if (result.outcome === 'damaged') throw new Problem(503, `The trace ${quote(id)} is damaged in the store.`);
  if (result.outcome !== 'found')
    throw new Problem(404, `No trace has the id ${quote(id)}. It may have been sampled out or pruned.`);
  const mark = trendMarker(store, Date.now(), settings);
  for (const trace of result.traces) await mark(trace);
  return result;
}

export function spanIn({ traces }: Found, id: string): { trace: Trace; span: Span } {
  for (const trace of traces) {
    const span = trace.spans.find((one) => one.id === id);
    if (span) return { trace, span };
  }
  throw new Problem(404, `This trace has no span ${quote(id)}.`, { parameter: 'span' });
}
