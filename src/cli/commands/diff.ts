import type { Command } from 'commander';
import { formatDuration } from '../../model/duration.ts';
import { formatCount } from '../../model/figures.ts';
import { type DiffRow, type DiffSide, diffTraces } from '../../reports/trace-diff.ts';
import { show, withStore } from '../command.ts';
import { findById, ID_HELP } from '../find-by-id.ts';
import { jsonFlag } from '../flags.ts';
import { type Color, renderTable } from '../render/table.ts';
import { sections } from '../render/text.ts';
import type { Screen } from '../terminal.ts';

const MAX_INDENT = 12;

export function diff(program: Command): void {
  program
    .command('diff')
    .description('two traces side by side: what appeared, went, or got slower')
    .argument('<before>', ID_HELP)
    .argument('<after>', 'the same')
    .addOption(jsonFlag())
    .action((first: string, second: string, _, command: Command) =>
      withStore(command, async (store, config) => {
        const [before, after] = [await findById(store, config, first), await findById(store, config, second)];
        const spans = diffTraces(before.traces, after.traces);
        show(command, { before: before.correlationId, after: after.correlationId, spans }, (_, screen) =>
          render(spans, screen),
        );
      }),
    );
}

function render(rows: DiffRow[], screen: Screen): string[] {
  const side = (figures: DiffSide | null): string =>
    figures
      ? `${figures.errors > 0 ? '✖ ' : ''}${figures.count > 1 ? `${formatCount(figures.count)} in ` : ''}${formatDuration(figures.totalMs)}`
      : '-';
  const color = ({ changes }: DiffRow): Color | undefined => {
    if (changes.includes('fails') || changes.includes('removed')) return 'red';
    return changes.includes('slower') || changes.includes('more') ? 'yellow' : changes.length > 0 ? 'green' : undefined;
  };
  const signOf = ({ before, after, changes }: DiffRow): string =>
    !before ? '+' : !after ? '-' : changes.length > 0 ? '~' : ' ';
  const table = renderTable(
    rows,
    [
      {
        title: '  SPAN',
        text: (row) =>
          `${signOf(row)} ${'  '.repeat(Math.min(MAX_INDENT, row.depth))}${row.kind === 'dispatch' ? '◆ ' : ''}${row.name}`,
        shrinks: true,
        color,
      },
      { title: 'BEFORE', text: (row) => side(row.before), align: 'right' },
      { title: 'AFTER', text: (row) => side(row.after), align: 'right' },
      { title: 'CHANGE', text: (row) => row.changes.join(', '), color },
    ],
    screen,
  );
  const count = (change: DiffRow['changes'][number]): number =>
    rows.filter(({ changes }) => changes.includes(change)).length;
  const isSame = rows.every(({ changes }) => changes.length === 0);
  return sections(table, [
    isSame
      ? 'No difference worth noting.'
      : `${count('added')} appeared, ${count('removed')} went, ${count('slower')} got slower.`,
  ]);
}
