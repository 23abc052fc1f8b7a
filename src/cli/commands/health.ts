import type { Command } from 'commander';
import { formatDuration } from '../../model/duration.ts';
import { formatCount, formatShare } from '../../model/figures.ts';
import { type Health, health as healthReport } from '../../reports/health.ts';
import { sayIfEmpty, show, withStore } from '../command.ts';
import { addReleases, addScope, releasesOf, rowLimitFlag, scopeOf } from '../flags.ts';
import { renderSchedules } from '../render/schedules.ts';
import { countColumn, listenerColumns, renderTable } from '../render/table.ts';
import { paragraph, sections, titled } from '../render/text.ts';
import type { Screen } from '../terminal.ts';

export function health(program: Command): void {
  addReleases(
    addScope(program.command('health').description('scores, SLA compliance, regressions, schedules and blast radius')),
  )
    .addOption(rowLimitFlag())
    .action((flags: { limit: number }, command: Command) =>
      withStore(command, async (store, config) => {
        const report = await healthReport(store, scopeOf(command), { ...config, ...releasesOf(command) });
        show(command, report, (_, screen) => render(report, flags.limit, screen));
        sayIfEmpty(command, report.listeners.length + report.schedules.length === 0, 'No listener ran');
      }),
    );
}

function render(
  { listeners, sla, regressions, errorSpikes, blastRadius, schedules }: Health,
  limit: number,
  screen: Screen,
): string[] {
  const { colors } = screen;
  const trends = [...regressions, ...errorSpikes].flatMap(({ type, severity, message }) => {
    return paragraph(
      `▲ ${type}${severity ? `, ${severity}` : ''}: ${message}`,
      screen,
      severity === 'warning' ? colors.yellow : colors.red,
    );
  });
  const scores = renderTable(
    listeners,
    [
      {
        title: 'SCORE',
        text: (row) => `${row.score}`,
        align: 'right',
        color: ({ score }) => (score >= 90 ? 'green' : score >= 60 ? 'yellow' : 'red'),
      },
      ...listenerColumns(),
      { ...countColumn('RUNS', (row: Health['listeners'][number]) => row.count), dropRank: 1 },
      { title: 'WHY', text: (row) => row.reasons.join('; '), wraps: true },
    ],
    screen,
    limit,
  );
  const compliance = renderTable(
    sla,
    [
      {
        title: 'MET',
        text: (row) => formatShare(row.compliance),
        align: 'right',
        color: (row) => (row.breaches > 0 ? 'red' : 'green'),
      },
      ...listenerColumns('NAME'),
      { title: 'BUDGET', text: (row) => formatDuration(row.budgetMs), align: 'right' },
      { title: 'OVER', text: (row) => `${formatCount(row.breaches)} of ${formatCount(row.count)}`, align: 'right' },
    ],
    screen,
    limit,
  );
  const radius = renderTable(
    blastRadius,
    [
      { title: 'EVENT', text: (row) => row.event, shrinks: true, color: () => 'cyan' },
      countColumn('LISTENERS', (row) => row.listeners.length),
      countColumn('ERRORS', (row) => row.errors, 'red'),
      countColumn('SLOW', (row) => row.slowRuns, 'yellow'),
      { title: 'SETS OFF', text: (row) => row.events.join(', '), wraps: true },
    ],
    screen,
    limit,
  );
  return sections(
    trends,
    titled('Schedules', renderSchedules(schedules, screen), screen),
    titled('Scores', scores, screen),
    titled('Budgets', compliance, screen),
    titled('Blast radius', radius, screen),
  );
}
