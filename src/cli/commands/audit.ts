import type { Command } from 'commander';
import { DAY_MS, formatDuration } from '../../model/duration.ts';
import { formatTime, plural } from '../../model/figures.ts';
import { type Audit, audit as auditReport } from '../../reports/audit.ts';
import { show, withStore } from '../command.ts';
import { addPeriod, rowLimitFlag, scopeOf } from '../flags.ts';
import { type Column, countColumn, listenerColumns, renderTable } from '../render/table.ts';
import { paragraph, sections, titled } from '../render/text.ts';
import type { Screen } from '../terminal.ts';

export function audit(program: Command): void {
  addPeriod(program.command('audit').description('dead listeners, orphan events and stale listeners'), 7 * DAY_MS, '7d')
    .addOption(rowLimitFlag())
    .action((flags: { limit: number }, command: Command) =>
      withStore(command, async (store, { staleDays }) => {
        show(command, await auditReport(store, scopeOf(command), staleDays), (report, screen) =>
          render(report, staleDays, flags.limit, screen),
        );
      }),
    );
}

function render(
  { dead, unknown, orphans, stale, listeners, events, periodMs }: Audit,
  staleDays: number,
  limit: number,
  screen: Screen,
): string[] {
  const place: Column<{ place: string | null }> = {
    title: 'PLACE',
    text: (row) => row.place ?? '',
    shrinks: true,
    color: () => 'dim',
  };
  const orphanColumns: Column<Audit['orphans'][number]>[] = [
    { title: 'EVENT', text: (row) => row.event, shrinks: true, color: () => 'cyan' },
    countColumn('DISPATCHES', (row) => row.count),
  ];
  const lastRun: Column<Audit['stale'][number]> = {
    title: 'LAST RUN',
    text: (row) => formatTime(row.lastRunAt).slice(0, 10) + (row.registered ? '' : ', not registered now'),
  };
  const found = `${dead.length} dead, ${unknown.length > 0 ? `${unknown.length} unknown, ` : ''}${plural(orphans.length, 'orphan')}, ${stale.length} stale`;
  return sections(
    titled('Dead: registered and never run', renderTable(dead, [...listenerColumns(), place], screen, limit), screen),
    titled(
      'Unknown: the app had too many names to count these apart',
      renderTable(unknown, [...listenerColumns(), place], screen, limit),
      screen,
    ),
    titled('Orphans: dispatched with no listener', renderTable(orphans, orphanColumns, screen, limit), screen),
    titled(
      `Stale: not run for ${plural(staleDays, 'day')}`,
      renderTable(stale, [...listenerColumns(), lastRun, place], screen, limit),
      screen,
    ),
    paragraph(
      `${found}. In the last ${formatDuration(periodMs)}: ${plural(listeners, 'listener')} and ${plural(events, 'event')}.`,
      screen,
    ),
  );
}
