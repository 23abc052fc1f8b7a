import { formatDuration } from '../../model/duration.ts';
import { formatCount } from '../../model/figures.ts';
import { formatValue, labelsText, type Metric, metrics } from '../../reports/metrics.ts';
import { PROMETHEUS_TYPE, prometheusText } from '../../reports/prometheus/text.ts';
import { Card, Empty, PeriodHeading, Time } from '../parts/bits.tsx';
import { Bars, spaced } from '../parts/charts.tsx';
import { show } from '../parts/layout.tsx';
import type { Routes } from '../visit.ts';

const MAX_CHARTS = 60;

export function metricsPage(routes: Routes): void {
  routes.get('/metrics', async ({ env: visit }) => {
    const { parameters, store, headers, wantsJson } = visit;
    if (!wantsJson && !headers.accept?.includes('text/html'))
      return new Response(await prometheusText(store), {
        headers: { 'content-type': PROMETHEUS_TYPE, vary: 'Accept' },
      });
    const [scope, name] = [parameters.scope(), parameters.text('name')];
    const report = await metrics(store, scope, name);
    return show(visit, report, 'Metrics', () => (
      <>
        <PeriodHeading visit={visit} scope={scope} title="Metrics">
          <form action="metrics" data-tidy>
            <input name="name" value={name} placeholder="Name, such as orders.*" aria-label="Name" />
            {['period', 'service'].map((kept) => (
              <input type="hidden" name={kept} value={parameters.text(kept)} />
            ))}
          </form>
        </PeriodHeading>
        {report.length === 0 && (
          <Empty title={`No metric in the last ${formatDuration(scope.periodMs)}`}>
            <pre>{"lens.metrics.count('orders', { plan: 'pro' });\nlens.metrics.gauge('queue.length', 12);"}</pre>
          </Empty>
        )}
        {report.length > MAX_CHARTS && (
          <p class="notice">
            These are the first {MAX_CHARTS} of {formatCount(report.length)}. Choose a name to see others.
          </p>
        )}
        <div class="grid">{report.slice(0, MAX_CHARTS).map(chartOf)}</div>
      </>
    ));
  });
}

function chartOf(metric: Metric) {
  const { name, type, value, steps, stepMs, min, max, count, p50 = 0 } = metric;
  const [title, note] = {
    count: ['Sum', `${formatValue(value)} in all`],
    gauge: ['Last value', `${formatValue(value)}; from ${formatValue(min)} to ${formatValue(max)}`],
    distribution: ['p95', `p50 ${formatValue(p50)}, p95 ${formatValue(value)}, of ${formatCount(count)}`],
  }[type];
  return (
    <Card title={`${name} ${labelsText(metric)}`} note={note}>
      <Bars
        title={`${title} in each ${formatDuration(stepMs)}`}
        height={80}
        format={formatValue}
        bars={steps.map((step) => ({ value: step.value ?? 0, label: <Time at={step.at} form="minute" /> }))}
        axis={spaced(steps, 3).map(({ at }) => <Time at={at} form="minute" />)}
      />
    </Card>
  );
}
