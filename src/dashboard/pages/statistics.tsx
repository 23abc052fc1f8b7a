import type { Child } from 'hono/jsx';
import { formatDuration } from '../../model/duration.ts';
import { formatCount, formatShare, plural } from '../../model/figures.ts';
import { isEmpty, type RunStats, type Stats, stats } from '../../reports/stats.ts';
import {
  Card,
  EventLink,
  Figure,
  ListenerLink,
  NothingInPeriod,
  PeriodHeading,
  streamUrl,
  Time,
  traceUrl,
} from '../parts/bits.tsx';
import { Bars, Meter, spaced } from '../parts/charts.tsx';
import { show } from '../parts/layout.tsx';
import { type Column, countColumn, ERROR_COLUMN, Table, timeColumn } from '../parts/table.tsx';
import type { Routes } from '../visit.ts';

export function statisticsPage(routes: Routes): void {
  routes.get('/statistics', async ({ env: visit }) => {
    const scope = visit.parameters.scopeWithTag();
    const report = await stats(visit.store, scope);
    return show(visit, report, 'Statistics', () => (
      <>
        <PeriodHeading visit={visit} scope={scope} title="Statistics" />
        {isEmpty(report) ? (
          <NothingInPeriod visit={visit} scope={scope} />
        ) : (
          <>
            <Overview {...report} />
            <Listeners {...report} />
            <Entries {...report} />
          </>
        )}
      </>
    ));
  });
}

const sum = (rows: readonly RunStats[], figure: 'count' | 'errors'): number =>
  rows.reduce((all, row) => all + row[figure], 0);

function Overview({ events, listeners, requests, volume, latency, cache, errorTypes }: Stats) {
  const [dispatches, runs, errors] = [sum(events, 'count'), sum(listeners, 'count'), sum(listeners, 'errors')];
  const over = (figure: 'dispatches' | 'errors') =>
    volume.steps.map((step) => ({ value: step[figure], label: <Time at={step.at} form="minute" /> }));
  return (
    <>
      <div class="figures">
        <Figure label="Dispatches" value={formatCount(dispatches)} note={`of ${plural(events.length, 'event')}`} />
        <Figure label="Listener runs" value={formatCount(runs)} note={`of ${plural(listeners.length, 'listener')}`} />
        <Figure
          label="Failed runs"
          value={formatCount(errors)}
          note={runs > 0 && `${formatShare(errors / runs)} of all`}
        />
        <Figure
          label="Requests"
          value={requests.length > 0 ? formatCount(sum(requests, 'count')) : '–'}
          note={requests.length > 0 ? `${formatCount(sum(requests, 'errors'))} failed` : 'none recorded'}
        />
        <Figure
          label="Cache hit rate"
          value={cache ? formatShare(cache.hitRate) : '–'}
          note={cache ? `of ${plural(cache.hits + cache.misses, 'read')}` : 'no Redis read seen'}
        />
      </div>
      <div class="grid">
        <Card title="Volume" note={`per ${formatDuration(volume.stepMs)}`}>
          <Bars title="Dispatches" bars={over('dispatches')} height={96} />
          <Bars
            title="Failed runs"
            bars={over('errors')}
            height={32}
            tone="bad"
            axis={spaced(volume.steps, 4).map(({ at }) => <Time at={at} form="minute" />)}
          />
        </Card>
        <Card title="Latency" note="of all listeners">
          <Bars
            title="Runs"
            height={160}
            bars={latency.map(({ upToMs, count }) => ({ value: count, label: `up to ${formatDuration(upToMs)}` }))}
            axis={latency.map(({ upToMs }) => `≤ ${formatDuration(upToMs)}`)}
          />
        </Card>
        <Card title="Event mix">
          <Table
            rows={events}
            empty="No event was dispatched."
            columns={[
              { title: 'Event', class: 'wide', cell: ({ name }) => <EventLink name={name} /> },
              {
                title: 'Share',
                class: 'figure',
                cell: ({ count }) => (
                  <>
                    {formatShare(count / dispatches)} <Meter share={count / dispatches} />
                  </>
                ),
              },
              countColumn('Dispatches', 'count'),
            ]}
          />
        </Card>
        <Card title="Errors by type" note="each counted where it was thrown">
          <Table
            rows={errorTypes}
            empty="✓ Nothing failed."
            columns={[
              {
                title: 'Type',
                cell: ({ name, correlationId }) => (
                  <a href={correlationId ? traceUrl(correlationId) : streamUrl({ errors: 'true' })}>{name}</a>
                ),
              },
              { title: 'Thrown by', class: 'wide quiet', cell: ({ thrownBy }) => thrownBy.join(', ') },
              countColumn('Count', 'count'),
            ]}
          />
        </Card>
      </div>
    </>
  );
}

function Listeners({ listeners }: Stats) {
  type Row = Stats['listeners'][number];
  const name: Column<Row> = {
    title: 'Listener',
    class: 'wide',
    cell: (row) => <ListenerLink name={row.name} event={row.event} />,
  };
  const by = (figure: (row: Row) => number): Row[] =>
    listeners.filter((row) => figure(row) > 0).sort((a, b) => figure(b) - figure(a));
  const isWatched = listeners.some(({ queriesPerRun }) => queriesPerRun !== null);
  return (
    <div class="grid three">
      <Card title="Most frequent listeners">
        <Table
          rows={by(({ count }) => count)}
          empty="No listener ran."
          columns={[name, countColumn('Runs', 'count'), ERROR_COLUMN]}
        />
      </Card>
      <Card title="Slowest listeners">
        <Table
          rows={by(({ p95Ms }) => p95Ms)}
          empty="No listener ran."
          columns={[name, timeColumn('p95', 'p95Ms'), timeColumn('Max', 'maxMs')]}
        />
      </Card>
      <Card title="Most query-heavy listeners">
        <Table
          rows={by(({ queriesPerRun }) => queriesPerRun ?? 0)}
          empty={
            isWatched
              ? 'No listener ran a query.'
              : 'Queries are not watched: the app has loaded no driver that the lens knows.'
          }
          columns={[
            name,
            { title: 'Per run', class: 'figure', cell: ({ queriesPerRun }) => queriesPerRun?.toFixed(1) },
          ]}
        />
      </Card>
    </div>
  );
}

function Entries({ requests, jobs, effects, users, usersSlack }: Stats) {
  const runs = (title: string, what: string, rows: readonly RunStats[], empty: Child) => (
    <Card title={title}>
      <Table
        rows={rows}
        empty={empty}
        columns={[
          { title: what, class: 'wide', cell: ({ name }) => <code>{name}</code> },
          countColumn('Count', 'count'),
          ERROR_COLUMN,
          timeColumn('p50', 'p50Ms', 'minor'),
          timeColumn('p95', 'p95Ms'),
        ]}
      />
    </Card>
  );
  const others = effects
    .filter(({ kind }) => kind !== 'query' && kind !== 'http')
    .map((row) => ({ ...row, name: `${row.kind} ${row.name}` }));
  return (
    <div class="grid">
      {runs(
        'Routes',
        'Route',
        requests,
        <>
          No request was recorded. Add the middleware of <code>event-lens/http</code>.
        </>,
      )}
      {runs('Jobs', 'Job', jobs, 'No job was recorded. Those of BullMQ are, once the app runs a worker.')}
      {runs(
        'Slow queries',
        'Statement',
        effects.filter(({ kind }) => kind === 'query').sort((a, b) => b.p95Ms - a.p95Ms),
        'No query was seen inside a trace.',
      )}
      {runs(
        'Outgoing requests',
        'Request',
        effects.filter(({ kind }) => kind === 'http'),
        'No outgoing request was seen inside a trace.',
      )}
      {others.length > 0 && runs('Other effects', 'Effect', others, '')}
      <Card title="Busiest users" note={usersSlack > 0 && `each may have up to ${formatCount(usersSlack)} more`}>
        <Table
          rows={users}
          empty={
            <>
              No trace has a <code>user</code> tag. Give the middleware a <code>user</code> function, or call{' '}
              <code>lens.tag</code>.
            </>
          }
          columns={[
            {
              title: 'User',
              class: 'wide',
              cell: ({ user }) => <a href={streamUrl({ tag: `user=${user}` })}>{user}</a>,
            },
            countColumn('Traces', 'count'),
          ]}
        />
      </Card>
    </div>
  );
}
