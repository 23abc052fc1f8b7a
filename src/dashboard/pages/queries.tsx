import { formatDuration } from '../../model/duration.ts';
import { formatCount, formatShare, plural } from '../../model/figures.ts';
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
import { Badge, Card, Empty, Figure, ListenerLink, NothingInPeriod, PeriodHeading, traceUrl } from '../parts/bits.tsx';
import { Meter } from '../parts/charts.tsx';
import { show } from '../parts/layout.tsx';
import { type Column, countColumn, ERROR_COLUMN, Table, timeColumn } from '../parts/table.tsx';
import type { Routes } from '../visit.ts';

const SHOWN_LISTENERS = 3;
const DATABASE_COLUMN: Column<StatementProfile> = { title: 'Database', cell: systemText };

export function queriesPage(routes: Routes): void {
  routes.get('/queries', async ({ env: visit }) => {
    const { parameters, settings } = visit;
    const scope = parameters.scopeWithTag();
    const report = await queryProfile(visit.store, scope, {
      slowMs: parameters.read('slow', duration) ?? settings.slowMs,
      nPlusOneThreshold: parameters.read('n1', repeatCount) ?? settings.nPlusOneThreshold,
    });
    return show(visit, report, 'Queries', () => (
      <>
        <PeriodHeading visit={visit} scope={scope} title="Queries" />
        {report.statements.length > 0 ? (
          <>
            {!report.watched && <p class="notice warn">{notWatchedText(report)}</p>}
            <Summary {...report} />
            <Statements {...report} />
            <Findings {...report} />
          </>
        ) : report.watched || visit.head === 0 ? (
          <NothingInPeriod visit={visit} scope={scope} />
        ) : (
          <Empty title="No query can be seen">
            <p>{notWatchedText(report)}</p>
          </Empty>
        )}
      </>
    ));
  });
}

function Summary({ summary, slowMs }: QueryProfile) {
  const { count, totalMs, slow, duplicates, byType, transactions, poolWaits } = summary;
  return (
    <div class="figures">
      <Figure
        label="Queries"
        value={formatCount(count)}
        note={byType.map((one) => `${formatCount(one.count)} ${one.type}`).join(', ')}
      />
      <Figure
        label="Time"
        value={formatDuration(totalMs)}
        note={`${formatCount(slow)} over ${formatDuration(slowMs)}`}
      />
      <Figure
        label="Exact duplicates"
        value={formatCount(duplicates)}
        note={`${formatShare(duplicates / count)} of all`}
      />
      <Figure
        label="Transactions"
        value={transactions ? formatCount(transactions.count) : '–'}
        note={transactions ? `${endsText(transactions)}; ${lengthsText(transactions)}` : 'none seen'}
      />
      <Figure
        label="Pool waits"
        value={poolWaits ? formatDuration(poolWaits.totalMs) : '–'}
        note={poolWaits ? lengthsText(poolWaits) : 'no pool seen'}
      />
    </div>
  );
}

function IssuerLine({ kind, name, event, callSites }: Issuer) {
  return (
    <div>
      {kind === 'listener' ? <ListenerLink name={name} event={event} /> : name}
      {callSites.length > 0 && <span class="quiet"> at {callSites.join(', ')}</span>}
    </div>
  );
}

function Statements({ statements, summary }: QueryProfile) {
  return (
    <Card
      title="Statements"
      note={
        <>
          by total time; for a plan: <code>event-lens explain HASH --db URL</code>
        </>
      }
    >
      <Table
        rows={statements}
        shown={25}
        empty=""
        columns={[
          {
            title: 'Statement',
            class: 'wide statement',
            cell: ({ statement, hash, table, listeners, slow, duplicates, nPlusOneRuns }) => (
              <>
                <code>{statement}</code>
                <div class="quiet">
                  <code>{hash}</code> {table} {slow > 0 && <Badge tone="warn">{formatCount(slow)} slow</Badge>}{' '}
                  {nPlusOneRuns > 0 && <Badge tone="warn">N+1</Badge>}{' '}
                  {duplicates > 0 && <Badge tone="warn">{plural(duplicates, 'duplicate')}</Badge>}
                </div>
                {listeners.slice(0, SHOWN_LISTENERS).map((one) => (
                  <IssuerLine {...one} />
                ))}
                {listeners.length > SHOWN_LISTENERS && (
                  <div class="quiet">and {formatCount(listeners.length - SHOWN_LISTENERS)} more</div>
                )}
              </>
            ),
          },
          ...(hasSeveralSystems(statements) ? [DATABASE_COLUMN] : []),
          {
            title: 'Total',
            class: 'figure',
            cell: ({ totalMs }) => (
              <>
                {formatDuration(totalMs)} <Meter share={totalMs / (summary.totalMs || 1)} />
              </>
            ),
          },
          countColumn('Count', 'count'),
          { ...ERROR_COLUMN, class: 'figure minor' },
          timeColumn('p50', 'p50Ms', 'minor'),
          timeColumn('p95', 'p95Ms', 'minor'),
          timeColumn('p99', 'p99Ms', 'minor'),
          {
            title: 'Max',
            class: 'figure minor',
            cell: ({ maxMs, correlationId }) => linked(formatDuration(maxMs), correlationId),
          },
        ]}
      />
    </Card>
  );
}

function Findings({ nPlusOne, duplicates, nPlusOneThreshold }: QueryProfile) {
  const statement: Column<Issuer & { statement: string }> = {
    title: 'Statement',
    class: 'wide statement',
    cell: (row) => (
      <>
        <code>{row.statement}</code>
        <IssuerLine {...row} />
      </>
    ),
  };
  return (
    <div class="grid">
      <Card title="N+1 candidates" note={`${nPlusOneThreshold} times or more in one run`}>
        <Table
          rows={nPlusOne}
          empty="✓ None."
          columns={[
            statement,
            countColumn('Runs', 'runs'),
            {
              title: 'Most',
              class: 'figure',
              cell: (row) => <span title={repeatsText(row)}>{linked(formatCount(row.most), row.correlationId)}</span>,
            },
          ]}
        />
      </Card>
      <Card title="Exact duplicates" note="the same values again in one trace">
        <Table
          rows={duplicates}
          empty="✓ None."
          columns={[
            statement,
            { title: 'Duplicates', class: 'figure', cell: (row) => linked(formatCount(row.count), row.correlationId) },
          ]}
        />
      </Card>
    </div>
  );
}

function linked(text: string, correlationId: string | null) {
  return correlationId ? <a href={traceUrl(correlationId)}>{text}</a> : text;
}
