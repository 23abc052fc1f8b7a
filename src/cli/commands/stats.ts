import type { Command } from 'commander';
import { formatShare, plural } from '../../model/figures.ts';
import { isEmpty, type RunStats, type Stats, stats as statsReport } from '../../reports/stats.ts';
import { sayIfEmpty, show, withStore } from '../command.ts';
import { addScope, rowLimitFlag, scopeOf } from '../flags.ts';
import { type Column, countColumn, listenerColumns, renderTable, timeColumn } from '../render/table.ts';
import { sections } from '../render/text.ts';
import type { Screen } from '../terminal.ts';

export function stats(program: Command): void {
  addScope(program.command('stats').description('counts and latencies of events and listeners'))
    .addOption(rowLimitFlag())
    .action((flags: { limit: number }, command: Command) =>
      withStore(command, async (store) => {
        const report = await statsReport(store, scopeOf(command));
        show(command, report, (_, screen) => render(report, flags.limit, screen));
        sayIfEmpty(command, isEmpty(report), 'Nothing was recorded');
      }),
    );
}

function render(report: Stats, limit: number, screen: Screen): string[] {
  const { events, listeners, steps, requests, jobs, effects, errorTypes, users, cache } = report;
  const figures: Column<RunStats>[] = [
    countColumn('COUNT', (row) => row.count),
    countColumn('ERRORS', (row) => row.errors, 'red'),
    timeColumn('BLOCKING', 'meanBlockingMs', 1),
    timeColumn('MEAN', 'meanMs', 3),
    timeColumn('P50', 'p50Ms', 4),
    timeColumn('P95', 'p95Ms'),
    timeColumn('P99', 'p99Ms', 2),
    timeColumn('MAX', 'maxMs', 5),
  ];
  const name = (title: string): Column<RunStats> => ({ title, text: (row) => row.name, shrinks: true });
  return sections(
    renderTable(events, [{ ...name('EVENT'), color: () => 'cyan' }, ...figures], screen, limit),
    renderTable(listeners, [...listenerColumns(), ...figures], screen, limit),
    renderTable(steps, [name('STEP'), ...figures], screen, limit),
    renderTable(requests, [name('REQUEST'), ...figures], screen, limit),
    renderTable(jobs, [name('JOB'), ...figures], screen, limit),
    renderTable(
      effects,
      [{ title: 'KIND', text: (row) => row.kind, color: () => 'dim' }, name('EFFECT'), ...figures],
      screen,
      limit,
    ),
    renderTable(
      errorTypes,
      [
        { title: 'ERROR', text: (row) => row.name, shrinks: true, color: () => 'red' },
        countColumn('COUNT', (row) => row.count),
        { title: 'THROWN BY', text: (row) => row.thrownBy.join(', '), shrinks: true },
      ],
      screen,
      limit,
    ),
    renderTable(
      users,
      [
        { title: 'USER', text: (row) => row.user, shrinks: true },
        countColumn(report.usersSlack > 0 ? 'TRACES, AT LEAST' : 'TRACES', (row) => row.count),
      ],
      screen,
      limit,
    ),
    cache ? [`Cache: ${formatShare(cache.hitRate)} of ${plural(cache.hits + cache.misses, 'read')} were hits.`] : [],
  );
}
