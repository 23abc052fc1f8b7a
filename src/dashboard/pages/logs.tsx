import { MARK_LEVELS } from '../../model/mark.ts';
import { oneOf } from '../../reports/choices.ts';
import { type Lead, MARK_TYPES, searchLogs } from '../../reports/logs.ts';
import { markLabel } from '../../reports/span-notes.ts';
import { oneLine } from '../../reports/value-text.ts';
import type { Parameters } from '../parameters.ts';
import { Badge, Empty, Time, traceUrl } from '../parts/bits.tsx';
import { show } from '../parts/layout.tsx';
import { nextPage, Pager } from '../parts/pager.tsx';
import { Table } from '../parts/table.tsx';
import type { Routes } from '../visit.ts';
import { find } from './trace.tsx';

const EFFORT_MS = 1000;

export function logsPage(routes: Routes): void {
  routes.get('/logs', async ({ env: visit }) => {
    const { parameters, store } = visit;
    const trace = parameters.text('trace');
    const filter = {
      search: parameters.text('search'),
      level: parameters.read('level', oneOf(MARK_LEVELS)),
      type: parameters.read('type', oneOf(MARK_TYPES)),
      actor: parameters.text('actor'),
      service: parameters.text('service'),
      ...parameters.times(),
      traceIds: trace === undefined ? undefined : (await find(visit, trace)).traces.map(({ traceId }) => traceId),
    };
    const search = await searchLogs(store, filter, parameters.limit(50), parameters.position(), EFFORT_MS);
    const { entries } = search;
    const content = () => (
      <>
        <div class="heading">
          <h1>Logs</h1>
        </div>
        <Filters parameters={parameters} />
        {entries.length > 0 ? (
          <section class="card">
            <Table
              rows={entries}
              empty=""
              shown={entries.length}
              columns={[
                { title: 'Time', cell: ({ at }) => <Time at={at} form="brief" /> },
                { title: 'Level', cell: (entry) => <Level {...entry} /> },
                { title: 'Message', class: 'wide', cell: (entry) => <MarkText {...entry} /> },
                {
                  title: 'Trace',
                  cell: ({ traceId, spanId }) =>
                    traceId && (
                      <a href={traceUrl(traceId, spanId ?? undefined)}>
                        <code>{traceId.slice(0, 16)}</code>
                      </a>
                    ),
                },
              ]}
            />
          </section>
        ) : (
          <Empty title="No log line or audit entry matches">
            <p>
              They come from <code>lens.log()</code> and <code>lens.audit()</code>.
            </p>
          </Empty>
        )}
        <Pager visit={visit} search={search} />
      </>
    );
    return show(visit, entries, 'Logs', content, nextPage(visit, search));
  });
}

export function Level({ type, level }: Lead) {
  const tone = ['error', 'critical', 'fatal'].includes(level) ? 'bad' : level === 'warn' ? 'warn' : 'plain';
  return <Badge tone={tone}>{markLabel({ type, level })}</Badge>;
}

export function MarkText({ message, actor, fields }: Lead) {
  return (
    <>
      {message}
      {actor !== undefined && (
        <>
          {' '}
          by <a href={`logs?${new URLSearchParams({ actor })}`}>{actor}</a>
        </>
      )}{' '}
      {fields !== undefined && <code class="quiet">{oneLine(fields)}</code>}
    </>
  );
}

function Filters({ parameters }: { parameters: Parameters }) {
  const field = (name: string, label: string, example: string) => (
    <label class="grow">
      {label}
      <input name={name} value={parameters.text(name)} placeholder={example} spellcheck={false} />
    </label>
  );
  const choice = (name: string, label: string, choices: readonly string[]) => (
    <label>
      {label}
      <select name={name}>
        <option value="">any</option>
        {choices.map((one) => (
          <option selected={one === parameters.text(name)}>{one}</option>
        ))}
      </select>
    </label>
  );
  return (
    <form class="filters" action="logs" aria-label="Filters" data-tidy>
      <div class="fields">
        {field('search', 'Search', 'any text')}
        {choice('level', 'At least', MARK_LEVELS)}
        {choice('type', 'Type', MARK_TYPES)}
        {field('actor', 'Actor', 'an id')}
        {field('trace', 'Trace', 'an id')}
        {field('since', 'Since', '15m')}
        {['until', 'service'].map((name) => (
          <input type="hidden" name={name} value={parameters.text(name)} />
        ))}
        <button type="submit" class="primary">
          Filter
        </button>
      </div>
    </form>
  );
}
