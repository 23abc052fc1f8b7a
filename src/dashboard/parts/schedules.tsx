import { formatDuration } from '../../model/duration.ts';
import type { ScheduleHealth } from '../../reports/schedules.ts';
import { Badge, Card, Time, traceUrl } from './bits.tsx';
import { Table } from './table.tsx';

export function Schedules({ schedules }: { schedules: ScheduleHealth[] }) {
  return (
    <Card title="Schedules" id="schedules">
      <Table
        rows={schedules}
        empty=""
        columns={[
          { title: 'Status', cell: ({ status, problem }) => <Badge tone={problem ? 'bad' : 'good'}>{status}</Badge> },
          {
            title: 'Schedule',
            class: 'wide',
            cell: ({ name, cron, problem }) => (
              <>
                {name} <code class="quiet">{cron}</code>
                {problem && <div class="bad">{problem}</div>}
              </>
            ),
          },
          {
            title: 'Last run',
            cell: ({ lastRunAt, runs: [run] }) => (
              <a href={traceUrl(run?.traceId ?? '')}>
                <Time at={lastRunAt} form="brief" />
              </a>
            ),
          },
          {
            title: 'Took',
            class: 'figure minor',
            cell: ({ runs: [run] }) => (typeof run?.durationMs === 'number' ? formatDuration(run.durationMs) : ''),
          },
          { title: 'Due', class: 'minor', cell: ({ dueAt }) => dueAt && <Time at={dueAt} form="brief" /> },
        ]}
      />
    </Card>
  );
}
