import { plural } from '../../model/figures.ts';
import { sentSpansOf } from '../../model/sent-span.ts';
import { encodeOtlp } from '../../outputs/otlp/encode.ts';
import { exportOnce } from '../../outputs/otlp/once.ts';
import { Problem } from '../parameters.ts';
import { traceUrl } from '../parts/bits.tsx';
import { json, show } from '../parts/layout.tsx';
import type { Routes } from '../visit.ts';
import { find } from './trace.tsx';

export function exportPage(routes: Routes): void {
  routes.get('/traces/:id/export', async ({ env: visit, req }) => {
    const spans = (await find(visit, req.param('id'))).traces.flatMap(sentSpansOf);
    const headers = { 'content-disposition': `attachment; filename="trace-${spans[0]?.traceId}.otlp.json"` };
    return json(encodeOtlp(spans, visit.settings.otlp?.resource ?? {}), { headers });
  });

  // Only to the configured endpoint: a visitor must not choose where the server sends.
  routes.post('/traces/:id/export', async ({ env: visit, req }) => {
    const { otlp } = visit.settings;
    if (!otlp) throw new Problem(409, 'There is no backend to send to. Set the option otlp.');
    const spans = (await find(visit, req.param('id'))).traces.flatMap(sentSpansOf);
    const to = await exportOnce(spans, otlp);
    return show(visit, { spans: spans.length, to }, 'Exported', () => (
      <p class="notice">
        ✓ Sent {plural(spans.length, 'span')} to {to}. <a href={traceUrl(req.param('id'))}>Back to the trace</a>
      </p>
    ));
  });
}
