import type { Command } from 'commander';
import { formatValue, labelsText, type Metric, metrics as metricsReport } from '../../reports/metrics.ts';
import { prometheusText } from '../../reports/prometheus/text.ts';
import { sayIfEmpty, show, withStore } from '../command.ts';
import { addPeriod, rowLimitFlag, scopeOf } from '../flags.ts';
import { type Column, countColumn, renderTable } from '../render/table.ts';
import { sections } from '../render/text.ts';
import type { Screen } from '../terminal.ts';

export function metrics(program: Command): void {
  addPeriod(program.command('metrics').description("the app's own counters, gauges and distributions"))
    .option('--name <pattern>', 'those of this name; * matches anything')
    .option('--prometheus', 'print the totals of all time, spans included, as Prometheus text')
    .addOption(rowLimitFlag())
    .action((flags: { name?: string; prometheus?: true; limit: number }, command: Command) =>
      withStore(command, async (store) => {
        if (flags.prometheus) return void process.stdout.write(await prometheusText(store));
        const report = await metricsReport(store, scopeOf(command), flags.name);
        show(command, report, (_, screen) => render(report, flags.limit, screen));
        sayIfEmpty(command, report.length === 0, 'No metric was recorded');
      }),
    );
}

function render(all: Metric[], limit: number, screen: Screen): string[] {
  const figure = (title: string, key: 'value' | 'min' | 'max' | 'mean' | 'p50' | 'p95' | 'p99'): Column<Metric> => {
    return { title, text: (row) => formatValue(row[key] ?? 0), align: 'right' };
  };
  const table = (title: string, type: Metric['type'], figures: Column<Metric>[]): string[] =>
    renderTable(
      all.filter((metric) => metric.type === type),
      [
        { title, text: (row) => row.name, shrinks: true },
        { title: 'LABELS', text: labelsText, shrinks: true, color: () => 'dim' },
        ...figures,
      ],
      screen,
      limit,
    );
  return sections(
    table('COUNTER', 'count', [figure('SUM', 'value')]),
    table('GAUGE', 'gauge', [
      figure('LAST', 'value'),
      figure('MIN', 'min'),
      figure('MEAN', 'mean'),
      figure('MAX', 'max'),
    ]),
    table('DISTRIBUTION', 'distribution', [
      countColumn('COUNT', (row) => row.count),
      figure('P50', 'p50'),
      figure('P95', 'p95'),
      figure('P99', 'p99'),
      figure('MAX', 'max'),
    ]),
  );
}
