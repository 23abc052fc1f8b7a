import type { Command } from 'commander';
import { formatTime, plural } from '../../model/figures.ts';
import { LensError, quote } from '../../model/lens-error.ts';
import { ERROR_STATUSES, type ErrorStatus } from '../../model/mark.ts';
import type { SpanError } from '../../model/span.ts';
import { oneOf } from '../../reports/choices.ts';
import {
  type ErrorDetail,
  type ErrorSummary,
  errorDetail,
  errorsWithId,
  listErrors,
  setErrorStatus,
} from '../../reports/errors.ts';
import { framesOf, markLabel } from '../../reports/span-notes.ts';
import { oneLine } from '../../reports/value-text.ts';
import { CommandFailed, show, withStore } from '../command.ts';
import { flag, jsonFlag, rowLimitFlag } from '../flags.ts';
import { markText } from '../render/marks.ts';
import { countColumn, renderTable } from '../render/table.ts';
import { paragraph, sections } from '../render/text.ts';
import { type Screen, say } from '../terminal.ts';

interface Flags {
  status?: ErrorStatus;
  set?: ErrorStatus;
  service?: string;
  limit: number;
  json?: true;
}

const STATUS_COLORS = { open: 'red', investigating: 'yellow', resolved: 'green', ignored: 'dim' } as const;
const SEVERITY_COLORS = { info: 'dim', warning: 'yellow', error: undefined, critical: 'red', fatal: 'red' } as const;

export function errors(program: Command): void {
  program
    .command('errors')
    .description('list the error groups, show one, or change its status')
    .argument('[id]', 'a group, or a unique prefix of its id')
    .option('--set <status>', `give that group a status: ${ERROR_STATUSES.join(', ')}`, flag(oneOf(ERROR_STATUSES)))
    .option('--status <status>', 'list those with this status only', flag(oneOf(ERROR_STATUSES)))
    .option('--service <name>', 'list those of this service only')
    .addOption(rowLimitFlag())
    .addOption(jsonFlag())
    .action((id: string | undefined, flags: Flags, command: Command) =>
      withStore(command, async (store, { root }) => {
        if (id === undefined) {
          if (flags.set) throw new LensError('--set needs a group: event-lens errors ID --set STATUS.');
          const groups = await listErrors(store, flags, Date.now());
          show(command, groups, (_, screen) => renderList(groups, flags.limit, screen));
          if (groups.length === 0 && !flags.json)
            say(flags.status || flags.service ? 'No error group matches.' : 'No error has been recorded.');
          return;
        }
        if (flags.status)
          throw new LensError(`--status filters the list. To change a group, pass --set ${flags.status}.`);
        const [key, another] = id === '' ? [] : await errorsWithId(store, id);
        if (another) throw new LensError(`More than one error group begins with ${quote(id)}. Give more of the id.`);
        if (key && flags.set) await setErrorStatus(store, key, flags.set, Date.now());
        const group = key && (await errorDetail(store, key, Date.now()));
        if (!group) throw new CommandFailed(`No error group has the id ${quote(id)}. "event-lens errors" lists them.`);
        show(command, group, (_, screen) =>
          flags.set
            ? paragraph(`${group.id} is ${group.status}: ${group.name}: ${group.pattern}`, screen)
            : renderOne(group, root, screen),
        );
      }),
    );
}

function renderList(groups: ErrorSummary[], limit: number, screen: Screen): string[] {
  return renderTable(
    groups,
    [
      { title: 'ID', text: (row) => row.id, color: () => 'dim' },
      { title: 'STATUS', text: (row) => row.status, color: (row) => STATUS_COLORS[row.status] },
      { title: 'SEVERITY', text: (row) => row.severity, color: (row) => SEVERITY_COLORS[row.severity], dropRank: 2 },
      countColumn('COUNT', (row) => row.count),
      { title: 'TREND', text: (row) => row.trend, dropRank: 1 },
      { title: 'LAST SEEN', text: (row) => formatTime(row.lastSeen), dropRank: 3 },
      { title: 'ERROR', text: (row) => `${row.name}: ${row.message.split('\n', 1)[0]?.slice(0, 200)}`, wraps: true },
    ],
    screen,
    limit,
  );
}

function renderOne(group: ErrorDetail, root: string, screen: Screen): string[] {
  const { colors } = screen;
  const failure = (error: SpanError, lead = ''): string[] => [
    ...paragraph(`${lead}${error.name}: ${error.message}`, screen, colors.red),
    ...framesOf(error, { root, stacks: true }).flatMap((frame) => paragraph(`  ${frame}`, screen, colors.dim)),
    ...(error.cause ? failure(error.cause, 'Caused by ') : []),
  ];
  const facts = [
    ['Status', `${group.status}${group.reopenedAt ? `; it came back at ${formatTime(group.reopenedAt)}` : ''}`],
    ['Severity', group.severity],
    ['Seen', `${plural(group.count, 'time')}, from ${formatTime(group.firstSeen)} to ${formatTime(group.lastSeen)}`],
    ['Trend', group.trend],
    ['Service', group.service],
    ['Environment', group.environments.join(', ')],
    ['Release', group.releases.join(', ')],
  ];
  return sections(
    failure(group.error),
    facts.flatMap(([title = '', value]) => (value ? paragraph(`${title.padEnd(13)}${value}`, screen) : [])),
    ...group.occurrences.map(({ at, where, message, traceId, context, marks }) => [
      ...paragraph(`${formatTime(at)}  ${where}: ${message}`, screen, colors.bold),
      ...(context === undefined ? [] : paragraph(`  ${oneLine(context)}`, screen)),
      ...marks.flatMap((mark) =>
        paragraph(`  ${formatTime(mark.at).slice(11)} ${markLabel(mark)}: ${markText(mark)}`, screen),
      ),
      ...(traceId ? [colors.dim(`  event-lens trace ${traceId}`)] : []),
    ]),
  );
}
