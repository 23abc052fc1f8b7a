import type { Command } from 'commander';
import { formatDuration } from '../../model/duration.ts';
import { type RunStats, type Stats, stats as statsReport } from '../../reports/stats.ts';
import { show, withStore } from '../command.ts';
import { addScope, scopeOf, wholeNumber } from '../flags.ts';
import { type Column, renderTable } from '../render/table.ts';
import { formatCount, sections } from '../render/text.ts';
import { type Screen, say } from '../terminal.ts';

export function stats(program: Command): void {
  addScope(program.command('stats').description('counts and latencies of events and listeners'))
    .option('--limit <n>', 'rows in each table; JSON has them all', wholeNumber, 25)
    .action((flags: { limit: number; json?: true }, command: Command) =>
      withStore(command, async (store) => {
        const report = await statsReport(store, scopeOf(command));
        show(command, report, (_, screen) => render(report, flags.limit, screen));
        const isEmpty = report.events.length + report.steps.length === 0;
        if (isEmpty && !flags.json)
          say(`Nothing was recorded in the last ${formatDuration(report.periodMs)}. Try a longer --period.`);
      }),
    );
}

function render({ events, listeners, steps }: Stats, limit: number, screen: Screen): string[] {
  const time = (title: string, key: keyof RunStats & `${string}Ms`, dropRank?: number): Column<RunStats> => {
    return { title, text: (row) => formatDuration(row[key]), align: 'right', dropRank };
  };
  const figures: Column<RunStats>[] = [
    { title: 'COUNT', text: (row) => formatCount(row.count), align: 'right' },
    {
      title: 'ERRORS',
      text: (row) => formatCount(row.errors),
      align: 'right',
      color: (row) => (row.errors ? 'red' : 'dim'),
    },
    time('BLOCKING', 'meanBlockingMs', 1),
    time('MEAN', 'meanMs', 3),
    time('P50', 'p50Ms', 4),
    time('P95', 'p95Ms'),
    time('P99', 'p99Ms', 2),
    time('MAX', 'maxMs', 5),
  ];
  const name = (title: string): Column<RunStats> => ({ title, text: (row) => row.name, shrinks: true });
  const event: Column<RunStats> = { title: 'ON', text: (row) => row.event ?? '', shrinks: true, color: () => 'cyan' };
  return sections(
    renderTable(events, [{ ...name('EVENT'), color: () => 'cyan' }, ...figures], screen, limit),
    renderTable(listeners, [name('LISTENER'), event, ...figures], screen, limit),
    renderTable(steps, [name('STEP'), ...figures], screen, limit),
  );
}
