import { DAY_MS, formatDuration } from '../../model/duration.ts';
import { formatCount, formatShare, plural } from '../../model/figures.ts';
import { type Audit, audit } from '../../reports/audit.ts';
import { type Health, health } from '../../reports/health.ts';
import { status } from '../../reports/status.ts';
import {
  Badge,
  Card,
  EventLink,
  ListenerLink,
  NothingInPeriod,
  PeriodHeading,
  streamUrl,
  Time,
  type Tone,
} from '../parts/bits.tsx';
import { Meter } from '../parts/charts.tsx';
import { json, show } from '../parts/layout.tsx';
import { Schedules } from '../parts/schedules.tsx';
import { type Column, countColumn, ERROR_COLUMN, Table, timeColumn } from '../parts/table.tsx';
import type { Routes } from '../visit.ts';
import { withReleases } from './compare.tsx';

export function healthPage(routes: Routes): void {
  routes.get('/health', async ({ env: visit }) => {
    const { parameters, store, settings } = visit;
    const scope = parameters.scopeWithTag();
    const report = await withReleases(health(store, scope, { ...settings, ...parameters.releases() }));
    return show(visit, report, 'Health', async () => {
      const findings = await audit(
        store,
        { ...scope, periodMs: Math.max(scope.periodMs, 7 * DAY_MS) },
        settings.staleDays,
      );
      return (
        <>
          <PeriodHeading visit={visit} scope={scope} title="Health" />
          {report.schedules.length > 0 && <Schedules schedules={report.schedules} />}
          {report.listeners.length > 0 && <Fitness {...report} />}
          {report.listeners.length + report.schedules.length === 0 && <NothingInPeriod visit={visit} scope={scope} />}
          {findings.listeners + findings.events + findings.stale.length > 0 && (
            <Findings {...findings} staleDays={settings.staleDays} />
          )}
        </>
      );
    });
  });
  routes.get('/audit', async ({ env: { parameters, store, settings, wantsJson, base } }) => {
    if (wantsJson) return json(await audit(store, parameters.scope(7 * DAY_MS), settings.staleDays));
    return new Response(null, { status: 303, headers: { location: `${base}health${parameters.with()}#audit` } });
  });
  routes.get('/api/status', async ({ env }) => json(await status(env.store)));
}

function listener(title = 'Listener'): Column<{ name: string; event?: string | undefined }> {
  return {
    title,
    class: 'wide',
    cell: ({ name, event }) => (event === undefined ? name : <ListenerLink name={name} event={event} />),
  };
}

function Fitness({ listeners, sla, blastRadius, regressions, errorSpikes, compared }: Health) {
  const toneOf = (score: number): Tone => (score >= 90 ? 'good' : score >= 60 ? 'warn' : 'bad');
  const trends = [...regressions, ...errorSpikes];
  return (
    <>
      <Card title="Regressions and error spikes">
        {trends.map(({ type, severity, message, name }) => (
          <p class={`notice ${severity === 'warning' ? 'warn' : 'bad'}`}>
            <b>
              ▲ {type}
              {severity && `, ${severity}`}
            </b>{' '}
            {message} <a href={streamUrl({ anomaly: type, listener: name })}>See the traces</a>
          </p>
        ))}
        {trends.length === 0 && (
          <p class="quiet none">
            {compared > 0
              ? `✓ None among ${plural(compared, 'listener')} with enough runs to compare.`
              : 'No error spike. To find a regression, a listener needs 20 runs in the last 24 hours and 20 in the week before.'}
          </p>
        )}
      </Card>
      <Card title="Scores" note="100, less points for errors, slowness and queries">
        <Table
          rows={listeners}
          empty=""
          shown={15}
          columns={[
            { title: 'Score', cell: ({ score }) => <Badge tone={toneOf(score)}>{score}</Badge> },
            { ...listener(), class: 'names' },
            { title: 'Why', class: 'wide', cell: ({ reasons }) => reasons.join('; ') },
            countColumn('Runs', 'count', 'minor'),
            timeColumn('p95', 'p95Ms', 'minor'),
          ]}
        />
      </Card>
      <div class="grid">
        <Card title="SLA compliance">
          <Table
            rows={sla}
            empty={
              <>
                No budget matches anything that ran. Set one with the option <code>sla</code>.
              </>
            }
            columns={[
              listener('Name'),
              timeColumn('Budget', 'budgetMs'),
              {
                title: 'Over',
                class: 'figure',
                cell: ({ breaches, count }) => (
                  <span class={breaches > 0 ? 'bad' : 'quiet'}>
                    {breaches > 0 && '✖ '}
                    {formatCount(breaches)} of {formatCount(count)}
                  </span>
                ),
              },
              {
                title: 'Met',
                class: 'figure',
                cell: ({ compliance }) => (
                  <>
                    {formatShare(compliance)} <Meter share={compliance} tone={compliance < 1 ? 'warn' : 'good'} />
                  </>
                ),
              },
            ]}
          />
        </Card>
        <Card title="Blast radius" note="all that an event can set off">
          <Table
            rows={blastRadius}
            empty=""
            columns={[
              {
                title: 'Event',
                class: 'wide',
                cell: ({ event, events }) => (
                  <>
                    <a class="event" href={`flow?${new URLSearchParams({ event })}`}>
                      {event}
                    </a>
                    {events.length > 0 && (
                      <span class="quiet">
                        {' '}
                        → {events.slice(0, 8).join(', ')}
                        {events.length > 8 && ', …'}
                      </span>
                    )}
                  </>
                ),
              },
              { title: 'Listeners', class: 'figure', cell: (row) => formatCount(row.listeners.length) },
              ERROR_COLUMN,
              countColumn('Slow', 'slowRuns'),
            ]}
          />
        </Card>
      </div>
    </>
  );
}

function Findings({ dead, unknown, orphans, stale, periodMs, staleDays }: Audit & { staleDays: number }) {
  const placed = ({ name, event, place }: { name: string; event: string | undefined; place: string | null }) => (
    <>
      {name} <span class="quiet">on {event}</span>
      {place && place !== name && (
        <div>
          <code class="quiet">{place}</code>
        </div>
      )}
    </>
  );
  return (
    <>
      <h2 class="between" id="audit">
        Audit <span class="quiet">of the last {formatDuration(periodMs)}</span>
      </h2>
      <div class="grid three">
        <Card title="Dead listeners" note="registered, and never run">
          <Table
            rows={dead}
            empty={
              unknown.length > 0
                ? `Unknown for ${plural(unknown.length, 'listener')}: the app had too many names to count each apart.`
                : '✓ Every listener has run.'
            }
            columns={[{ title: 'Listener', class: 'wide', cell: placed }]}
          />
        </Card>
        <Card title="Orphan events" note="dispatched with no listener">
          <Table
            rows={orphans}
            empty="✓ Every event was heard."
            columns={[
              { title: 'Event', class: 'wide', cell: ({ event }) => <EventLink name={event} /> },
              countColumn('Dispatches', 'count'),
            ]}
          />
        </Card>
        <Card title="Stale listeners" note={`not run for ${plural(staleDays, 'day')}`}>
          <Table
            rows={stale}
            empty="✓ None."
            columns={[
              { title: 'Listener', class: 'wide', cell: placed },
              { title: 'Last run', cell: ({ lastRunAt }) => <Time at={lastRunAt} form="minute" /> },
            ]}
          />
        </Card>
      </div>
    </>
  );
}
