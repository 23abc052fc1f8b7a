import { formatCount } from '../../model/figures.ts';
import { busiestOf, byWeight, type Flow, type FlowNode, flow } from '../../reports/flow.ts';
import { Badge, Card, NothingInPeriod, PeriodHeading } from '../parts/bits.tsx';
import { Graph, HEALTH_SIGNS } from '../parts/graph.tsx';
import { show } from '../parts/layout.tsx';
import { countColumn, ERROR_COLUMN, Table } from '../parts/table.tsx';
import type { Routes } from '../visit.ts';

/** More could be neither laid out quickly nor read. */
const MAX_DRAWN = 120;
const TONES = { ok: 'good', degraded: 'warn', failing: 'bad' } as const;

export function flowPage(routes: Routes): void {
  routes.get('/flow', async ({ env: visit }) => {
    const { parameters, store, settings } = visit;
    const [scope, event] = [parameters.scopeWithTag(), parameters.text('event')];
    const report = await flow(store, scope, { ...settings, event });
    const hrefOf = (name: string | undefined): string => `flow${parameters.with({ event: name })}`;
    return show(visit, report, 'Flow', () => (
      <>
        <PeriodHeading visit={visit} scope={scope} title="Flow">
          {event !== undefined && (
            <a class="badge plain" href={hrefOf(undefined)} title="Show the whole graph">
              the cascade of {event} ×
            </a>
          )}
        </PeriodHeading>
        {report.nodes.length === 0 ? (
          <NothingInPeriod visit={visit} scope={scope} />
        ) : (
          <>
            <Drawing graph={report} hrefOf={hrefOf} />
            <Connections graph={report} hrefOf={hrefOf} />
          </>
        )}
      </>
    ));
  });
}

interface FlowProps {
  graph: Flow;
  hrefOf(event: string): string;
}

function Drawing({ graph, hrefOf }: FlowProps) {
  const drawn = busiestOf(graph, MAX_DRAWN);
  return (
    <section class="card">
      <div class="toolbar">
        <div class="segmented">
          <button type="button" data-zoom="out" aria-label="Zoom out">
            −
          </button>
          <button type="button" data-zoom="fit">
            Fit
          </button>
          <button type="button" data-zoom="in" aria-label="Zoom in">
            +
          </button>
        </div>
        <span class="quiet">
          {drawn !== graph &&
            `These are ${formatCount(drawn.edges.length)} of ${formatCount(graph.edges.length)} connections: the unhealthy, then the busiest. `}
          Choose an event to see its cascade alone.
        </span>
        <span class="legend">
          {Object.entries(HEALTH_SIGNS).map(([health, sign]) => (
            <span>
              <svg class={`edge ${health}`} width="26" height="8" aria-hidden="true">
                <path d="M0 4h26" stroke-width="3" />
              </svg>
              {sign}
              {health}
            </span>
          ))}
          <span>thicker is busier</span>
        </span>
      </div>
      <section
        class="canvas"
        tabindex={0}
        aria-label="The graph. Plus and minus zoom, and the arrow keys move it."
        data-canvas
      >
        <Graph {...drawn} hrefOf={hrefOf} />
      </section>
    </section>
  );
}

function Connections({ graph: { nodes, edges }, hrefOf }: FlowProps) {
  const byId = new Map(nodes.map((node) => [node.id, node]));
  const end = (id: string) => {
    const { kind, name } = byId.get(id) as FlowNode;
    return kind === 'dispatch' ? (
      <a class="event" href={hrefOf(name)}>
        ◆ {name}
      </a>
    ) : (
      name
    );
  };
  return (
    <Card title="Connections" note="failing: 5% or more failed; degraded: fewer did, or p95 is over the budget">
      <Table
        rows={byWeight(edges)}
        empty="No event had a listener."
        shown={25}
        columns={[
          { title: 'From', class: 'names', cell: ({ from }) => end(from) },
          { title: 'To', class: 'wide', cell: ({ to }) => end(to) },
          countColumn('Count', 'count'),
          ERROR_COLUMN,
          { title: 'Health', cell: ({ health }) => <Badge tone={TONES[health]}>{health}</Badge> },
        ]}
      />
    </Card>
  );
}
