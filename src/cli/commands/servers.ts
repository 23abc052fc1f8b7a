import type { Command } from 'commander';
import { formatDuration } from '../../model/duration.ts';
import { formatBytes, formatShare } from '../../model/figures.ts';
import { type ServerStatus, servers as serversReport } from '../../reports/servers.ts';
import { show, withStore } from '../command.ts';
import { jsonFlag, rowLimitFlag } from '../flags.ts';
import { type Column, countColumn, renderTable } from '../render/table.ts';
import { say } from '../terminal.ts';

const figure = (
  title: string,
  dropRank: number | undefined,
  text: (row: ServerStatus) => string,
): Column<ServerStatus> => {
  return { title, text, align: 'right', dropRank };
};
const COLUMNS: Column<ServerStatus>[] = [
  { title: 'PROCESS', text: (row) => `${row.host}:${row.pid}`, shrinks: true },
  { title: 'PROGRAM', text: (row) => `${row.service} ${row.program}`.trim(), shrinks: true },
  { title: 'STATE', text: (row) => row.state, color: (row) => (row.state === 'active' ? 'green' : 'dim') },
  figure('CPU', undefined, (row) => formatShare(row.cpuShare)),
  figure('MEMORY', undefined, (row) => formatBytes(row.rssBytes)),
  figure('LOOP DELAY', 4, (row) => formatDuration(row.eventLoopDelayMs)),
  figure('LOAD', 2, (row) => row.load.toFixed(2)),
  figure('DISK', 1, (row) => (row.diskUsedShare === null ? '' : formatShare(row.diskUsedShare))),
  figure('BUFFER', 3, (row) => formatBytes(row.bufferBytes)),
  countColumn('DROPPED', (row) => row.dropped, 'yellow'),
];

export function servers(program: Command): void {
  program
    .command('servers')
    .description('CPU, memory and event-loop delay of the processes that record')
    .option('--service <name>', 'this service only')
    .addOption(rowLimitFlag())
    .addOption(jsonFlag())
    .action((flags: { service?: string; limit: number; json?: true }, command: Command) =>
      withStore(command, async (store) => {
        const report = await serversReport(store, Date.now(), flags.service);
        show(command, report, (_, screen) => renderTable(report, COLUMNS, screen, flags.limit));
        if (report.length === 0 && !flags.json) say('No process has recorded in the last day.');
      }),
    );
}
