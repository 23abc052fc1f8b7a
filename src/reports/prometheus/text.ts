import { DAY_MS } from '../../model/duration.ts';
import { addTotals, emptyTotals, type MetricType, type Rollup, type Totals } from '../../model/rollup.ts';
import type { Store } from '../../store/store.ts';
import { labelNames, metricName } from './names.ts';

type Labels = Record<string, string | undefined>;

interface Family {
  type: MetricType;
  help: string;
  factor: number;
  /** By their labels, as text. */
  series: Map<string, Totals>;
}

export const PROMETHEUS_TYPE = 'text/plain; version=0.0.4; charset=utf-8';
const TYPES = { count: 'counter', gauge: 'gauge', distribution: 'histogram' };
const DURATION_BOUNDS_MS = [0.1, 0.5, 1, 5, 10, 25, 50, 100, 250, 500, 1000, 2500, 5000, 10_000, 60_000];
/** A value on a bound belongs within it, and the histogram knows a value to 1%. */
const SLACK = 1.01;
/** Past the first number, only series that ran within a day are served; and never more than the second. */
const [USUAL_SERIES, MAX_SERIES] = [2000, 5000];

/** The totals over all time, so that a counter only grows, in Prometheus's text format. */
export async function prometheusText(store: Store): Promise<string> {
  const { all, omitted } = await readSeries(store);
  const spans = new Map<string, Totals>();
  for (const { series, totals } of all.filter(({ series }) => !series.metric)) {
    const { kind, name, event, source } = series;
    const { service, environment, release } = source;
    addTo(spans, { kind, name, event, service, environment, release }, totals);
  }
  const { sampledOut, marks, bufferFull, traceLimit, writeFailed, spoolFull } = await store.counters();
  const dropped = {
    buffer_full: bufferFull,
    trace_limit: traceLimit,
    write_failed: writeFailed,
    spool_full: spoolFull,
  };
  const lines = [
    heading('event_lens_span_duration_seconds', 'histogram', 'Dispatches, listeners, requests, jobs and effects.'),
    [...spans].flatMap(([labels, totals]) =>
      histogramLines('event_lens_span_duration_seconds', labels, totals, DURATION_BOUNDS_MS, 1e-3),
    ),
    heading('event_lens_span_errors_total', 'counter', 'Those of them that failed.'),
    [...spans].map(([labels, { errors }]) => `event_lens_span_errors_total{${labels}} ${errors}`),
    heading('event_lens_dropped_spans_total', 'counter', 'Spans that could not be stored.'),
    Object.entries(dropped).map(([reason, count]) => `event_lens_dropped_spans_total{reason="${reason}"} ${count}`),
    heading('event_lens_dropped_marks_total', 'counter', 'Marks and readings that could not be stored.'),
    `event_lens_dropped_marks_total ${marks}`,
    heading('event_lens_sampled_out_spans', 'gauge', 'Spans that were counted and not stored.'),
    `event_lens_sampled_out_spans ${Math.max(0, sampledOut)}`,
    heading('event_lens_omitted_series', 'gauge', 'Stored series that are left out here: those that ran longest ago.'),
    `event_lens_omitted_series ${omitted}`,
    [...familiesOf(all)].flatMap(([name, family]) => familyLines(name, family)),
  ];
  return `${lines.flat().join('\n')}\n`;
}

/** Each release has series of its own, so a store gathers more than a scrape should carry. */
async function readSeries(store: Store): Promise<{ all: Rollup[]; omitted: number }> {
  let [stored, recent] = [0, 0];
  await store.visitSeries((_, lastMs) => {
    stored++;
    if (lastMs >= Date.now() - DAY_MS) recent++;
  });
  const limit = Math.min(MAX_SERIES, Math.max(USUAL_SERIES, recent));
  return { all: await store.lifetimeTotals(stored > limit ? limit : undefined), omitted: Math.max(0, stored - limit) };
}

function familiesOf(all: readonly Rollup[]): Map<string, Family> {
  const families = new Map<string, Family>();
  // Two of the app's names may come to one here. The older keeps it.
  for (const { series, totals } of all.toSorted((a, b) => a.totals.firstMs - b.totals.firstMs)) {
    if (!series.metric) continue;
    const { type, labels } = series.metric;
    const help = `The ${type} ${JSON.stringify(series.name)} of the app.`;
    const { name: wanted, factor } = metricName(series.name, type);
    let name = wanted;
    for (let number = 2; (families.get(name)?.help ?? help) !== help; number++)
      name = wanted.replace(/(?:_total)?$/, `_${number}$&`);
    const family = families.get(name) ?? { type, help, factor, series: new Map() };
    const own = Object.fromEntries(labelNames(Object.keys(labels)).map(([label, name]) => [name, labels[label]]));
    const { service, environment, release } = series.source;
    families.set(name, family);
    addTo(family.series, { ...own, service, environment, release }, totals);
  }
  return families;
}

function familyLines(name: string, { type, help, factor, series }: Family): string[] {
  const bounds = boundsOf([...series.values()]);
  const lines = [...series].flatMap(([labels, totals]) =>
    type === 'distribution'
      ? histogramLines(name, labels, totals, bounds, factor)
      : `${name}{${labels}} ${scaled(type === 'count' ? totals.sumMs : (totals.values?.last ?? 0), factor)}`,
  );
  return [...heading(name, TYPES[type], help), ...lines];
}

/** 1, 2 and 5 of each decade that has had a value, for up to twelve decades. */
function boundsOf(all: readonly Totals[]): number[] {
  const seen = all.flatMap(({ histogram }) => histogram.values().flatMap(([value]) => (value > 0 ? value : [])));
  const top = Math.ceil(Math.log10(seen.reduce((a, b) => Math.max(a, b), 1e-6)));
  const bottom = Math.max(top - 12, Math.floor(Math.log10(seen.reduce((a, b) => Math.min(a, b), 10 ** top))));
  return Array.from({ length: 3 * (top - bottom) + 1 }, (_, index) =>
    Number(`${[1, 2, 5][index % 3]}e${bottom + Math.floor(index / 3)}`),
  );
}

function histogramLines(
  name: string,
  labels: string,
  totals: Totals,
  bounds: readonly number[],
  factor: number,
): string[] {
  const values = totals.histogram.values();
  const bucket = (bound: string, count: number): string =>
    `${name}_bucket{${labels}${labels && ','}le="${bound}"} ${count}`;
  const upTo = (bound: number): number =>
    values.reduce((sum, [value, count]) => sum + (value <= bound * SLACK ? count : 0), 0);
  return [
    ...bounds.map((bound) => bucket(scaled(bound, factor), upTo(bound))),
    bucket('+Inf', totals.count),
    `${name}_sum{${labels}} ${scaled(totals.sumMs, factor)}`,
    `${name}_count{${labels}} ${totals.count}`,
  ];
}

function addTo(series: Map<string, Totals>, labels: Labels, totals: Totals): void {
  const text = Object.entries(labels)
    .flatMap(([name, value]) => (value ? `${name}="${escaped(value).replaceAll('"', '\\"')}"` : []))
    .sort()
    .join(',');
  series.set(text, addTotals(series.get(text) ?? emptyTotals(), totals));
}

function heading(name: string, type: string, help: string): string[] {
  return [`# HELP ${name} ${escaped(help)}`, `# TYPE ${name} ${type}`];
}

function escaped(text: string): string {
  return text
    .toWellFormed()
    .replaceAll('\\', '\\\\')
    .replaceAll('\n', '\\n')
    .replace(/\p{Cc}/gu, '\ufffd');
}

function scaled(value: number, factor: number): string {
  return `${factor === 1 ? value : Number((value * factor).toPrecision(12))}`;
}
