import type { Command } from 'commander';
import type { Config } from '../../config/load.ts';
import { describeUnwatched, mergeUnwatched } from '../../model/coverage.ts';
import { formatBytes, formatCount, formatTime, plural } from '../../model/figures.ts';
import { printable } from '../../model/printable.ts';
import { type Status, status as statusReport } from '../../reports/status.ts';
import { show, storeName, withStore } from '../command.ts';
import { jsonFlag } from '../flags.ts';
import type { Screen } from '../terminal.ts';

const REASONS: Record<keyof Status['droppedBy'], string> = {
  bufferFull: 'the app emitted faster than the store took them',
  traceLimit: 'past the 10,000 that one trace keeps; still counted in stats',
  writeFailed: 'the store could not be written in time',
  spoolFull: 'the store was out of reach until a spool was full',
};

export function status(program: Command): void {
  program
    .command('status')
    .description('what the store holds, and what was dropped')
    .addOption(jsonFlag())
    .action((_, command: Command) =>
      withStore(command, async (store, config) => {
        const report = { ...(await statusReport(store)), store: storeName(config), config: config.file ?? null };
        show(command, report, (_, screen) => render(report, config, screen));
      }),
    );
}

function render(report: Status, config: Config, { colors }: Screen): string[] {
  const { oldest, newest, dropped } = report;
  const about = report.isEstimate ? 'about ' : '';
  const reasons = Object.entries(report.droppedBy).filter(([, count]) => count > 0) as [keyof typeof REASONS, number][];
  const rows = [
    ['Store', printable(storeName(config))],
    ['Config', config.file ? printable(config.file) : 'no file'],
    ['Size', `${formatBytes(report.bytes)} of ${formatBytes(config.maxStoreMb * 1024 * 1024)}`],
    ['Traces', `${about}${formatCount(report.traces)}, kept for ${plural(config.retentionDays, 'day')}`],
    ['Spans', about + formatCount(report.spans)],
    ...(oldest && newest ? [['Recorded', `${formatTime(oldest)} to ${formatTime(newest)}`]] : []),
    ['Sampled out', plural(report.sampledOut, 'span')],
    ['Dropped', dropped > 0 ? colors.yellow(plural(dropped, 'span')) : '0 spans'],
    ...reasons.map(([reason, count]) => ['', `${formatCount(count)}: ${REASONS[reason]}`]),
    ...(report.droppedMarks > 0
      ? [['', colors.yellow(`${formatCount(report.droppedMarks)} log lines, audit entries or values of metrics`)]]
      : []),
    ...report.outputs.map(({ name, service, sent, lost, error, lostBecause, attemptedAt }) => {
      const counts = `${service && `${service}: `}${name}: ${formatCount(sent)} sent, ${formatCount(lost)} lost${lostBecause && lostBecause !== error ? ` (${lostBecause})` : ''}`;
      return error === null
        ? ['Sends to', printable(counts)]
        : ['Failing', colors.red(printable(`${counts}. At ${formatTime(attemptedAt)}: ${error}`))];
    }),
    ...[...new Set(report.watchers.map(({ service }) => service))].flatMap((service, _, all) => {
      return watcherRows(
        report.watchers.filter((one) => one.service === service),
        all.length > 1 ? `${service || '(no service)'}: ` : '',
      );
    }),
    ...mergeUnwatched(report.unwatched).map((one) => [
      'Not watched',
      colors.yellow(printable(`${describeUnwatched(one)}, and the app has loaded it`)),
    ]),
  ];
  return rows.map(([title = '', value]) => `${colors.dim(title.padEnd(13))}${value}`);
}

function watcherRows(watchers: Status['watchers'], lead: string): string[][] {
  const reasons = [
    ...new Set(watchers.toSorted((a, b) => Number(b.watched) - Number(a.watched)).map(({ reason }) => reason)),
  ];
  return reasons.map((reason) => {
    const alike = watchers.filter((one) => one.reason === reason);
    return [
      alike[0]?.watched ? 'Watched' : 'Not watched',
      printable(`${lead}${alike.map(({ name }) => name).join(', ')}${reason ? ` (${reason})` : ''}`),
    ];
  });
}
