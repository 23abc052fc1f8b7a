import { HOUR_MS } from '../../model/duration.ts';
import { formatCount } from '../../model/figures.ts';
import { quote } from '../../model/lens-error.ts';
import { ERROR_STATUSES } from '../../model/mark.ts';
import { oneOf } from '../../reports/choices.ts';
import {
  type ErrorDetail,
  type ErrorSummary,
  errorDetail,
  errorsWithId,
  listErrors,
  setErrorStatus,
} from '../../reports/errors.ts';
import { badParameter, convert, Problem } from '../parameters.ts';
import { Badge, Card, Empty, Time, traceUrl } from '../parts/bits.tsx';
import { Bars } from '../parts/charts.tsx';
import { json, show } from '../parts/layout.tsx';
import { Payload } from '../parts/payload.tsx';
import { Facts, Failure } from '../parts/span-detail.tsx';
import { countColumn, Table } from '../parts/table.tsx';
import type { Routes, Visit } from '../visit.ts';
import { Level, MarkText } from './logs.tsx';

const TONES = { open: 'bad', investigating: 'warn', resolved: 'good', ignored: 'plain' } as const;
const ACTIONS = { open: 'Reopen', investigating: 'Investigate', resolved: 'Resolve', ignored: 'Ignore' };

export function errorsPage(routes: Routes): void {
  routes.get('/errors', async ({ env: visit }) => {
    const { parameters, store } = visit;
    const [status, service] = [parameters.read('status', oneOf(ERROR_STATUSES)), parameters.text('service')];
    const groups = await listErrors(store, { status, service }, Date.now());
    return show(visit, groups, 'Errors', () => (
      <>
        <div class="heading">
          <h1>Errors</h1>
          <nav class="segmented" aria-label="Status">
            {[undefined, ...ERROR_STATUSES].map((one) => (
              <a href={`errors${parameters.with({ status: one })}`} aria-current={one === status ? 'true' : undefined}>
                {one ?? 'all'}
              </a>
            ))}
          </nav>
        </div>
        {groups.length > 0 ? (
          <List groups={groups} />
        ) : (
          <Empty title={status ? `No error group is ${status}` : 'No error has been recorded'}>
            <p>
              Errors of listeners, requests and jobs are grouped here, with uncaught ones and those given to{' '}
              <code>lens.error()</code>.
            </p>
          </Empty>
        )}
      </>
    ));
  });

  routes.get('/errors/:id', async ({ env: visit, req }) => {
    const group = await groupOf(visit, req.param('id'));
    return show(visit, group, group.name, () => <Detail group={group} root={visit.settings.root} />);
  });

  routes.post('/errors/:id', async ({ env: visit, req }) => {
    const { id, service } = await groupOf(visit, req.param('id'));
    await setErrorStatus(
      visit.store,
      [service, id],
      convert('status', statusIn(visit), oneOf(ERROR_STATUSES)),
      Date.now(),
    );
    if (visit.wantsJson) return json(await groupOf(visit, id));
    return new Response(null, { status: 303, headers: { location: `${visit.base}errors/${id}` } });
  });
}

async function groupOf({ store }: Visit, id: string): Promise<ErrorDetail> {
  const [key, another] = await errorsWithId(store, id);
  if (another) throw badParameter('id', `More than one error group begins with ${quote(id)}.`);
  const group = key && (await errorDetail(store, key, Date.now()));
  if (!group) throw new Problem(404, `No error group has the id ${quote(id)}.`);
  return group;
}

function statusIn({ headers, body = '' }: Visit): string {
  if (!headers['content-type']?.includes('json')) return new URLSearchParams(body).get('status') ?? '';
  try {
    return `${JSON.parse(body).status ?? ''}`;
  } catch {
    throw badParameter('status', 'The body is not a JSON object with a status.');
  }
}

function List({ groups }: { groups: ErrorSummary[] }) {
  return (
    <section class="card">
      <Table
        rows={groups}
        empty=""
        shown={50}
        columns={[
          { title: 'Status', cell: ({ status }) => <Badge tone={TONES[status]}>{status}</Badge> },
          {
            title: 'Error',
            class: 'wide',
            cell: ({ id, name, message, frame }) => (
              <>
                <a href={`errors/${id}`}>
                  <b>{name}</b>: {message.slice(0, 200)}
                </a>
                {frame && (
                  <div>
                    <code class="quiet">{frame}</code>
                  </div>
                )}
              </>
            ),
          },
          { title: 'Severity', class: 'minor', cell: ({ severity }) => severity },
          countColumn('Count', 'count'),
          { title: 'Trend', class: 'minor', cell: ({ trend }) => trend },
          { title: 'Release', class: 'minor', cell: ({ release }) => release },
          { title: 'Last seen', cell: ({ lastSeen }) => <Time at={lastSeen} form="brief" /> },
        ]}
      />
    </section>
  );
}

function Detail({ group, root }: { group: ErrorDetail; root: string }) {
  const hourAt = (index: number) => (
    <Time at={new Date((Math.floor(Date.now() / HOUR_MS) - 23 + index) * HOUR_MS).toISOString()} form="minute" />
  );
  return (
    <>
      <div class="heading">
        <h1>{group.name}</h1>
        <Badge tone={TONES[group.status]}>{group.status}</Badge>
        <form method="post" action={`errors/${group.id}`} class="fields end">
          {ERROR_STATUSES.filter((status) => status !== group.status).map((status) => (
            <button type="submit" name="status" value={status} class={status === 'resolved' ? 'primary' : undefined}>
              {ACTIONS[status]}
            </button>
          ))}
        </form>
      </div>
      <div class="grid">
        <section class="card stack">
          <Failure error={group.error} root={root} />
        </section>
        <section class="card stack">
          <Facts
            facts={[
              ['Count', `${formatCount(group.count)} (${group.trend})`],
              ['Severity', group.severity],
              ['First seen', <Time at={group.firstSeen} />],
              ['Last seen', <Time at={group.lastSeen} />],
              ['Came back', group.reopenedAt ? <Time at={group.reopenedAt} /> : undefined],
              ['Service', group.service || undefined],
              ['Environment', group.environments.join(', ') || undefined],
              ['Release', group.releases.join(', ') || undefined],
            ]}
          />
          <Bars
            title="In each hour"
            tone="bad"
            height={40}
            bars={group.hourly.map((value, index) => ({ value, label: hourAt(index) }))}
            axis={[hourAt(0), hourAt(23)]}
          />
        </section>
      </div>
      <Card title="Latest occurrences" note="each with the marks that led up to it">
        <ol class="history">
          {group.occurrences.map(({ at, where, message, traceId, spanId, context, marks }) => (
            <li>
              <span class="quiet">
                <Time at={at} form="brief" />
              </span>{' '}
              {traceId ? <a href={traceUrl(traceId, spanId)}>{where}</a> : where}: {message}
              {context !== undefined && <Payload value={context} />}
              {marks.map((mark) => (
                <div>
                  <Level {...mark} /> <MarkText {...mark} />
                </div>
              ))}
            </li>
          ))}
        </ol>
      </Card>
    </>
  );
}
