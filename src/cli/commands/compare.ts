import type { Command } from 'commander';
import { formatDuration } from '../../model/duration.ts';
import { formatCount, formatShare } from '../../model/figures.ts';
import {
  type Comparison,
  compare as compareReport,
  type ListenerChange,
  type RunFigures,
  type SideFigures,
} from '../../reports/compare.ts';
import { changeOf, MEASURES, type Measure } from '../../reports/comparison-text.ts';
import { show, withStore } from '../command.ts';
import { addPeriod, addReleases, releasesOf, rowLimitFlag, scopeOf } from '../flags.ts';
import { type Column, listenerColumns, renderTable } from '../render/table.ts';
import { sections } from '../render/text.ts';
import type { Screen } from '../terminal.ts';

export function compare(program: Command): void {
  addReleases(
    addPeriod(program.command('compare').description('an hour, day or week against the one before, or two releases')),
  )
    .addOption(rowLimitFlag())
    .action((flags: { limit: number }, command: Command) =>
      withStore(command, async (store) => {
        show(command, await compareReport(store, scopeOf(command), releasesOf(command)), (report, screen) =>
          render(report, flags.limit, screen),
        );
      }),
    );
}

function render({ before, after, listeners }: Comparison, limit: number, screen: Screen): string[] {
  const side = (figures: SideFigures): Column<Measure> => {
    const text = ([, of, format]: Measure): string => (of(figures) === undefined ? '-' : format(of(figures) as number));
    return { title: figures.label, text, align: 'right', shrinks: true };
  };
  const overall: Column<Measure>[] = [
    { title: '', text: ([title]) => title },
    side(before),
    side(after),
    { title: 'CHANGE', text: ([, of]) => changeOf(Number(of(after)) / Number(of(before))), align: 'right' },
  ];
  const pair = (title: string, text: (figures: RunFigures) => string, dropRank?: number): Column<ListenerChange> => {
    return {
      title,
      text: (row) => [row.before, row.after].map((figures) => (figures ? text(figures) : '-')).join(' → '),
      align: 'right',
      dropRank,
    };
  };
  const each: Column<ListenerChange>[] = [
    ...listenerColumns(),
    pair('TYPICAL TIME', (figures) => formatDuration(figures.typicalMs)),
    {
      title: 'CHANGE',
      text: (row) => (row.ratio === null ? (row.after ? 'new' : 'gone') : changeOf(row.ratio)),
      align: 'right',
    },
    pair('ERRORS', (figures) => formatShare(figures.errorRate), 2),
    pair('RUNS', (figures) => formatCount(figures.count), 1),
  ];
  return sections(renderTable(MEASURES, overall, screen), renderTable(listeners, each, screen, limit));
}
