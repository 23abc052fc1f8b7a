import type { Command } from 'commander';
import { formatDuration } from '../../model/duration.ts';
import { formatCount, plural } from '../../model/figures.ts';
import { titleOf } from '../../model/span.ts';
import { duration, repeatCount } from '../../reports/choices.ts';
import { type Issuer, type QueryProfile, queryProfile, type StatementProfile } from '../../reports/queries/profile.ts';
import {
  endsText,
  hasSeveralSystems,
  lengthsText,
  notWatchedText,
  repeatsText,
  systemText,
} from '../../reports/queries/text.ts';
import { sayIfEmpty, show, withStore } from '../command.ts';
import { addScope, flag, rowLimitFlag, scopeOf } from '../flags.ts';
import { type Column, countColumn, renderTable, timeColumn } from '../render/table.ts';
import { paragraph, sections, titled, traceCommand } from '../render/text.ts';
import { type Screen, say } from '../terminal.ts';

const SHOWN_LISTENERS = 3;

export function queries(program: Command): void {
  addScope(program.command('queries').description('SQL statements by total time, with duplicates and N+1 candidates'))
    .option('--slow <ms>', 'a query that takes longer is slow (default: slowMs)', flag(duration))
    .option(
      '--n1 <n>',
      'one statement this many times in one run is an N+1 (default: nPlusOneThreshold)',
      flag(repeatCount),
    )
    .addOption(rowLimitFlag().default(15))
    .action((flags: { slow?: number; n1?: number; limit: number; json?: true }, command: Command) =>
      withStore(command, async (store, config) => {
        const limits = { slowMs: flags.slow ?? config.slowMs, nPlusOneThreshold: flags.n1 ?? config.nPlusOneThreshold };
        const report = await queryProfile(store, scopeOf(command), limits);
        show(command, report, (_, screen) => (report.statements.length > 0 ? render(report, flags.limit, screen) : []));
        if (report.watched) sayIfEmpty(command, report.statements.length === 0, 'No query ran inside a trace');
        else if (!flags.json) say(notWatchedText(report));
      }),
    );
}

function render(report: QueryProfile, limit: number, screen: Screen): string[] {
  const { statements, nPlusOne, duplicates, nPlusOneThreshold } = report;
  const { colors } = screen;
  const findings = <Finding extends QueryProfile['duplicates' | 'nPlusOne'][number]>(
    all: Finding[],
    what: (one: Finding) => string,
  ): string[] => [
    ...all
      .slice(0, limit)
      .flatMap((one) => [
        ...paragraph(`${one.hash}  ${issuerText(one)}: ${what(one)}`, screen),
        ...paragraph(`  ${one.statement}`, screen, colors.cyan),
        ...(one.correlationId ? paragraph(`  ${traceCommand(one.correlationId)}`, screen, colors.dim) : []),
      ]),
    ...(all.length > limit ? [colors.dim(`… and ${formatCount(all.length - limit)} more`)] : []),
  ];
  return sections(
    renderSummary(report, screen),
    renderStatements(statements, limit, screen),
    titled(`N+1 candidates: ${nPlusOneThreshold} times or more in one run`, findings(nPlusOne, repeatsText), screen),
    titled(
      'Exact duplicates: the same values again in one trace',
      findings(duplicates, ({ count }) => plural(count, 'duplicate')),
      screen,
    ),
    paragraph('For the plan of a statement: event-lens explain HASH --db URL', screen, colors.dim),
  );
}

function renderSummary({ summary, slowMs }: QueryProfile, screen: Screen): string[] {
  const { count, totalMs, errors, slow, duplicates, byType, transactions, poolWaits } = summary;
  const notable = `${formatCount(slow)} over ${formatDuration(slowMs)}, ${formatCount(errors)} failed, ${plural(duplicates, 'duplicate')}`;
  return [
    ['Queries', `${formatCount(count)} in ${formatDuration(totalMs)}; ${notable}`],
    [
      'By type',
      byType.map((one) => `${one.type} ${formatCount(one.count)} (${formatDuration(one.totalMs)})`).join(', '),
    ],
    ['Transactions', transactions && `${endsText(transactions)}; ${lengthsText(transactions)}`],
    [
      'Pool waits',
      poolWaits && `${formatCount(poolWaits.count)} in ${formatDuration(poolWaits.totalMs)}; ${lengthsText(poolWaits)}`,
    ],
  ].flatMap(([title, text]) => (title && text ? paragraph(`${title.padEnd(14)}${text}`, screen) : []));
}

/** Under each row stand its statement and those who issue it. */
function renderStatements(statements: StatementProfile[], limit: number, screen: Screen): string[] {
  const database: Column<StatementProfile> = { title: 'DATABASE', text: systemText };
  const lines = renderTable(
    statements,
    [
      { title: 'HASH', text: (row) => row.hash, color: () => 'bold' },
      ...(hasSeveralSystems(statements) ? [database] : []),
      { title: 'TABLE', text: (row) => row.table ?? '', shrinks: true },
      countColumn('COUNT', (row) => row.count),
      timeColumn('TOTAL', 'totalMs'),
      timeColumn('P50', 'p50Ms', 4),
      timeColumn('P95', 'p95Ms'),
      timeColumn('P99', 'p99Ms', 1),
      timeColumn('MAX', 'maxMs', 2),
      { ...countColumn('SLOW', (row) => row.slow, 'yellow'), dropRank: 5 },
      { ...countColumn('ERRORS', (row) => row.errors, 'red'), dropRank: 3 },
    ],
    screen,
    limit,
  );
  return lines.flatMap((line, index) => {
    const row = index <= limit ? statements[index - 1] : undefined;
    if (!row) return line;
    const more = row.listeners.length - SHOWN_LISTENERS;
    const issuers = row.listeners
      .slice(0, SHOWN_LISTENERS)
      .map((one) => `${issuerText(one)} ×${formatCount(one.count)}`);
    return [
      line,
      ...paragraph(`  ${row.statement}`, screen, screen.colors.cyan),
      ...[...issuers, ...(more > 0 ? [`and ${formatCount(more)} more`] : [])].flatMap((text) =>
        paragraph(`  ${text}`, screen, screen.colors.dim),
      ),
    ];
  });
}

function issuerText(issuer: Issuer): string {
  return issuer.callSites.length > 0 ? `${titleOf(issuer)} at ${issuer.callSites.join(', ')}` : titleOf(issuer);
}
