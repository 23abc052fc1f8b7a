import { formatDuration } from '../../model/duration.ts';
import { formatBytes, formatCount, formatShare } from '../../model/figures.ts';
import { type ServerStatus, servers } from '../../reports/servers.ts';
import { Badge, Card, Empty, Time } from '../parts/bits.tsx';
import { Bars, spaced } from '../parts/charts.tsx';
import { show } from '../parts/layout.tsx';
import { type Column, Table } from '../parts/table.tsx';
import type { Routes } from '../visit.ts';

const MAX_CHARTED = 12;

const figure = (title: string, text: (row: ServerStatus) => string, more = ''): Column<ServerStatus> => {
  return { title, class: `figure ${more}`, cell: text };
};
const COLUMNS: Column<ServerStatus>[] = [
  { title: 'State', cell: ({ state }) => <Badge tone={state === 'active' ? 'good' : 'plain'}>{state}</Badge> },
  {
    title: 'Process',
    class: 'wide',
    cell: ({ host, pid, service, program }) => (
      <>
        {host}:{pid} <span class="quiet">{`${service} ${program}`}</span>
      </>
    ),
  },
  figure('CPU', (row) => formatShare(row.cpuShare)),
  figure('Memory', (row) => formatBytes(row.rssBytes)),
  figure('Heap', (row) => formatBytes(row.heapBytes), 'minor'),
  figure('Loop delay', (row) => formatDuration(row.eventLoopDelayMs)),
  figure('Load', (row) => `${row.load.toFixed(2)} of ${row.cores}`, 'minor'),
  figure('Disk', (row) => (row.diskUsedShare === null ? '' : formatShare(row.diskUsedShare)), 'minor'),
  figure('Buffer', (row) => formatBytes(row.bufferBytes), 'minor'),
  figure('Dropped', (row) => formatCount(row.dropped)),
  { title: 'Seen', class: 'minor', cell: ({ seenAt }) => <Time at={seenAt} form="brief" /> },
];

export function serversPage(routes: Routes): void {
  routes.get('/servers', async ({ env: visit }) => {
    const report = await servers(visit.store, Date.now(), visit.parameters.text('service'));
    return show(visit, report, 'Servers', () => (
      <>
        <div class="heading">
          <h1>Servers</h1>
        </div>
        {report.length === 0 ? (
          <Empty title="No process has recorded in the last day">
            <p>Each process takes its own figures while it records.</p>
          </Empty>
        ) : (
          <Card title="Processes" note="one that has nothing to record takes no figures, and shows as quiet">
            <Table rows={report} empty="" shown={20} columns={COLUMNS} />
          </Card>
        )}
        {report
          .filter(({ samples }) => samples.length > 1)
          .slice(0, MAX_CHARTED)
          .map(chartsOf)}
      </>
    ));
  });
}

function chartsOf({ host, pid, samples }: ServerStatus) {
  const chart = (
    title: string,
    key: 'cpuShare' | 'rssBytes' | 'eventLoopDelayMs',
    format: (value: number) => string,
  ) => (
    <section class="card">
      <Bars
        title={title}
        height={56}
        format={format}
        bars={samples.map((sample) => ({ value: sample[key], label: <Time at={sample.at} form="brief" /> }))}
        axis={spaced(samples, 2).map(({ at }) => <Time at={at} form="brief" />)}
      />
    </section>
  );
  return (
    <>
      <h2 class="between">
        {host}:{pid}
      </h2>
      <div class="grid three">
        {chart('CPU, of one core', 'cpuShare', formatShare)}
        {chart('Memory', 'rssBytes', formatBytes)}
        {chart('Event-loop delay', 'eventLoopDelayMs', formatDuration)}
      </div>
    </>
  );
}
