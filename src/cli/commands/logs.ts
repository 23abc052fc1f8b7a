import type { Command } from 'commander';
import { formatTime } from '../../model/figures.ts';
import { MARK_LEVELS } from '../../model/mark.ts';
import { between, moment, oneOf, wholeNumber } from '../../reports/choices.ts';
import { type LogEntry, MARK_TYPES, searchLogs } from '../../reports/logs.ts';
import { show, withStore } from '../command.ts';
import { findById } from '../find-by-id.ts';
import { flag, jsonFlag } from '../flags.ts';
import { markText } from '../render/marks.ts';
import { type Color, renderTable } from '../render/table.ts';
import { type Screen, say } from '../terminal.ts';

const COLORS = new Map<string, Color>([
  ['fatal', 'red'],
  ['critical', 'red'],
  ['error', 'red'],
  ['warn', 'yellow'],
  ['debug', 'dim'],
  ['trace', 'dim'],
]);

export function logs(program: Command): void {
  program
    .command('logs')
    .description('search log lines and audit entries, newest first')
    .option('--search <text>', 'those with this text in the message or the fields, in any case')
    .option('--level <level>', 'those of this level or a graver one', flag(oneOf(MARK_LEVELS)))
    .option('--type <type>', MARK_TYPES.join(', '), flag(oneOf(MARK_TYPES)))
    .option('--actor <id>', 'audit entries of this actor')
    .option('--trace <id>', 'those of this trace or correlation id')
    .option('--since <time>', 'from this time on: 15m, 2d, 2026-03-01T14:00', flag(moment))
    .option('--until <time>', 'up to this time', flag(moment))
    .option('--service <name>', 'this service only')
    .option('--limit <n>', 'how many to list', flag(wholeNumber), 50)
    .addOption(jsonFlag())
    .action((_, command: Command) =>
      withStore(command, async (store, config) => {
        const { search, level, type, actor, trace, since, until, service, limit, json } = command.opts();
        const traceIds =
          trace === undefined ? undefined : (await findById(store, config, trace)).traces.map(({ traceId }) => traceId);
        const { entries, next } = await searchLogs(
          store,
          { search, level, type, actor, traceIds, ...between(since, until), service },
          limit,
        );
        show(command, entries, render);
        if (json) return;
        if (entries.length === 0) say('No log line or audit entry matches.');
        if (next) say('There are more: raise --limit, or add a filter.');
      }),
    );
}

function render(entries: LogEntry[], screen: Screen): string[] {
  return renderTable(
    entries,
    [
      { title: 'TIME', text: (row) => formatTime(row.at), color: () => 'dim' },
      {
        title: 'LEVEL',
        text: (row) => (row.type === 'audit' ? 'audit' : row.level),
        color: (row) => (row.type === 'audit' ? 'cyan' : COLORS.get(row.level)),
      },
      { title: 'TRACE', text: (row) => row.traceId?.slice(0, 16) ?? '', color: () => 'dim', dropRank: 1 },
      { title: 'MESSAGE', text: markText, wraps: true },
    ],
    screen,
  );
}
