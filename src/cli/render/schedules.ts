import { formatTime } from '../../model/figures.ts';
import type { ScheduleHealth } from '../../reports/schedules.ts';
import type { Screen } from '../terminal.ts';
import { renderTable } from './table.ts';
import { paragraph } from './text.ts';

export function renderSchedules(all: readonly ScheduleHealth[], screen: Screen): string[] {
  const table = renderTable(
    all,
    [
      { title: 'STATUS', text: (row) => row.status, color: (row) => (row.problem ? 'red' : 'green') },
      { title: 'SCHEDULE', text: (row) => row.name, shrinks: true },
      { title: 'CRON', text: (row) => row.cron ?? '', dropRank: 1 },
      { title: 'LAST RUN', text: (row) => formatTime(row.lastRunAt) },
      { title: 'DUE', text: (row) => (row.dueAt ? formatTime(row.dueAt) : ''), dropRank: 2 },
    ],
    screen,
  );
  return [
    ...table,
    ...all.flatMap(({ problem }) => (problem ? paragraph(`✖ ${problem}`, screen, screen.colors.red) : [])),
  ];
}
