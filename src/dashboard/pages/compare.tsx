import { formatDuration } from '../../model/duration.ts';
import { formatCount, formatShare } from '../../model/figures.ts';
import {
  type Comparison,
  compare,
  type ListenerChange,
  type RunFigures,
  type SideFigures,
} from '../../reports/compare.ts';
import { changeOf, MEASURES, type Measure } from '../../reports/comparison-text.ts';
import { listReleases, ReleaseError } from '../../reports/releases.ts';
import { badParameter } from '../parameters.ts';
import { Badge, Card, Figure, ListenerLink, NothingInPeriod, PeriodHeading } from '../parts/bits.tsx';
import { show } from '../parts/layout.tsx';
import { type Column, Table } from '../parts/table.tsx';
import type { Routes } from '../visit.ts';

/** A change smaller than either of these is shown without a verdict. */
const NOTABLE_RATIO = 1.25;
const NOTABLE_MS = 1;

export function comparePage(routes: Routes): void {
  routes.get('/compare', async ({ env: visit }) => {
    const { parameters, store } = visit;
    const [scope, choice] = [parameters.scope(), parameters.releases()];
    const report = await withReleases(compare(store, scope, choice));
    const byRelease = choice.baseline !== undefined;
    return show(visit, report, 'Compare', async () => (
      <>
        {byRelease ? (
          <div class="heading">
            <h1>Compare</h1>
            <a class="button end" href="compare">
              Compare periods
            </a>
          </div>
        ) : (
          <PeriodHeading visit={visit} scope={scope} title="Compare" />
        )}
        <Releases
          names={await listReleases(store, scope)}
          chosen={byRelease ? report : undefined}
          service={scope.service}
        />
        {report.before.dispatches + report.after.dispatches === 0 ? (
          <NothingInPeriod visit={visit} scope={scope} />
        ) : (
          <Sides {...report} />
        )}
      </>
    ));
  });
}

/** A release that cannot be compared is a bad parameter. */
export function withReleases<Report>(report: Promise<Report>): Promise<Report> {
  return report.catch((error) => {
    throw error instanceof ReleaseError
      ? badParameter(error.choice, `The parameter ${error.choice} does not fit. ${error.message}`)
      : error;
  });
}

function Releases({
  names,
  chosen,
  service,
}: {
  names: string[];
  chosen: Comparison | undefined;
  service: string | undefined;
}) {
  if (names.length < 2)
    return (
      <p class="quiet">
        To compare releases too, set <code>release</code> in the app and record two.
      </p>
    );
  const choice = (name: string, label: string, selected: string | undefined) => (
    <label>
      {label}
      <select name={name}>
        {names.map((one) => (
          <option value={one} selected={one === selected}>
            {one}
          </option>
        ))}
      </select>
    </label>
  );
  return (
    <form class="fields filters" action="compare">
      {choice('baseline', 'Baseline', chosen?.before.label ?? names[1])}
      {choice('release', 'Release', chosen?.after.label ?? names[0])}
      {service !== undefined && <input type="hidden" name="service" value={service} />}
      <button type="submit">Compare releases</button>
    </form>
  );
}

function Sides({ before, after, listeners }: Comparison) {
  const value = ([, of, format]: Measure, figures: SideFigures): string =>
    of(figures) === undefined ? '–' : format(of(figures) as number);
  const pair = (title: string, text: (figures: RunFigures) => string, more = ''): Column<ListenerChange> => ({
    title,
    class: `figure ${more}`,
    cell: (row) => (
      <>
        <span class="quiet">{row.before ? text(row.before) : '–'} → </span>
        {row.after ? text(row.after) : '–'}
      </>
    ),
  });
  return (
    <>
      <h2>
        {before.label} → {after.label}
      </h2>
      <div class="figures">
        {MEASURES.map((measure) => (
          <Figure
            label={measure[0]}
            value={
              <>
                <span class="quiet">{value(measure, before)} →</span> {value(measure, after)}
              </>
            }
            note={changeOf(Number(measure[1](after)) / Number(measure[1](before)))}
          />
        ))}
      </div>
      <Card title="Listeners" note="most degraded first; the typical time is the mean without the slowest tenth">
        <Table
          rows={listeners}
          empty="No listener ran on either side."
          shown={25}
          columns={[
            { title: 'Listener', class: 'wide', cell: ({ name, event }) => <ListenerLink name={name} event={event} /> },
            { title: 'Change', class: 'figure', cell: (row) => <Verdict {...row} /> },
            pair('Typical time', ({ typicalMs }) => formatDuration(typicalMs)),
            pair('p95', ({ p95Ms }) => formatDuration(p95Ms), 'minor'),
            pair('Errors', ({ errorRate }) => formatShare(errorRate)),
            pair('Runs', ({ count }) => formatCount(count), 'minor'),
          ]}
        />
      </Card>
    </>
  );
}

function Verdict({ before, after, ratio }: ListenerChange) {
  if (!before || !after || ratio === null) return <Badge tone="plain">{after ? 'new' : 'gone'}</Badge>;
  const isNotable =
    Math.max(ratio, 1 / ratio) >= NOTABLE_RATIO && Math.abs(after.typicalMs - before.typicalMs) >= NOTABLE_MS;
  return isNotable ? (
    <Badge tone={ratio > 1 ? 'warn' : 'good'}>
      {changeOf(ratio)}, {ratio > 1 ? 'slower' : 'faster'}
    </Badge>
  ) : (
    <span class="quiet">{changeOf(ratio)}</span>
  );
}
