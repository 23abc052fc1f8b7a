import { ANOMALY_TYPES, isTrendAnomaly } from '../../model/anomaly.ts';
import { newestFirst, searchTraces, type TraceSearch } from '../../reports/search.ts';
import { summarise } from '../../reports/trace.ts';
import { withTrends } from '../../reports/trends.ts';
import type { Parameters } from '../parameters.ts';
import { Empty, FirstSteps } from '../parts/bits.tsx';
import { show } from '../parts/layout.tsx';
import { nextPage, Pager } from '../parts/pager.tsx';
import { TraceRow } from '../parts/trace-row.tsx';
import type { Routes } from '../visit.ts';

const FILTERS = ['event', 'listener', 'payload', 'anomaly', 'errors'];
const MORE_FILTERS = ['tag', 'entity', 'service', 'since', 'until'];
const NOTHING: TraceSearch = { traces: [], next: undefined, searchedTo: undefined };

export function streamPage(routes: Routes): void {
  routes.get('/', async ({ env: visit }) => {
    const { parameters, store, settings, head } = visit;
    const [chosen, after] = [parameters.filter(), parameters.position()];
    const limit = parameters.limit(visit.wantsJson ? 20 : 50);
    const filter = await withTrends(store, chosen, Date.now(), settings);
    const search = filter ? await searchTraces(store, filter, limit, after) : NOTHING;
    const traces = newestFirst(search.traces.map(summarise));
    const isFiltered = [...FILTERS, ...MORE_FILTERS].some((name) => parameters.all(name).length > 0);
    const isLive =
      !after && !isTrendAnomaly(chosen.anomaly) && (chosen.untilMs ?? Number.POSITIVE_INFINITY) > Date.now();
    const feed = `api/stream${parameters.with({ after: `${head}`, rows: 'true', limit: undefined })}`;

    const content = () => (
      <>
        <div class="heading">
          <h1>Stream</h1>
          {isLive && <button type="button" class="live" data-live={feed} hidden />}
        </div>
        <Filters parameters={parameters} isFiltered={isFiltered} />
        <p class="notice" data-skipped hidden>
          ▲ Traces are coming faster than a page can show them, so some are left out here. Add a filter, or reload to
          page through them all.
        </p>
        <section class="card" data-traces hidden={traces.length === 0}>
          <div class="scroll">
            <table class="stream">
              <thead>
                <tr>
                  <th scope="col">Started</th>
                  <th scope="col" class="minor">
                    Status
                  </th>
                  <th scope="col" class="wide">
                    Trace
                  </th>
                  <th scope="col" class="minor">
                    Began in
                  </th>
                  <th scope="col" class="figure">
                    Time
                  </th>
                  <th scope="col" class="figure minor">
                    Spans
                  </th>
                  <th scope="col">
                    <span class="minor">Correlation id</span>
                  </th>
                </tr>
              </thead>
              <tbody>
                {traces.map((trace) => (
                  <TraceRow trace={trace} />
                ))}
              </tbody>
            </table>
          </div>
        </section>
        {traces.length === 0 &&
          !search.next &&
          (head === 0 ? <FirstSteps /> : <NoMatch isLive={isLive} isLater={after !== undefined} />)}
        <Pager visit={visit} search={search} />
      </>
    );
    return show(visit, traces, 'Stream', content, nextPage(visit, search));
  });
}

function NoMatch({ isLive, isLater }: { isLive: boolean; isLater: boolean }) {
  return (
    <Empty title={isLater ? 'No older trace matches' : 'No trace matches'}>
      <p>
        Loosen a filter, or <a href="./">clear them all</a>. In a name, <code>*</code> matches anything.
      </p>
      {isLive && <p class="quiet">One that matches shows here as soon as it is recorded.</p>}
    </Empty>
  );
}

function Filters({ parameters, isFiltered }: { parameters: Parameters; isFiltered: boolean }) {
  const field = (name: string, label: string, example: string, value = parameters.text(name)) => (
    <label class="grow">
      {label}
      <input name={name} value={value} placeholder={example} spellcheck={false} />
    </label>
  );
  return (
    <form class="filters" action="./" aria-label="Filters" data-tidy>
      <div class="fields">
        {field('event', 'Event', 'order.*')}
        {field('listener', 'Listener', 'send*')}
        {field('payload', 'Payload has', 'any text')}
        <label>
          Anomaly
          <select name="anomaly">
            <option value="">any or none</option>
            {ANOMALY_TYPES.map((type) => (
              <option selected={type === parameters.text('anomaly')}>{type}</option>
            ))}
          </select>
        </label>
        <label class="check">
          <input type="checkbox" name="errors" value="true" checked={parameters.flag('errors')} />
          Errors only
        </label>
        <button type="submit" class="primary">
          Filter
        </button>
        {isFiltered && (
          <a class="button" href="./">
            Clear
          </a>
        )}
      </div>
      <details open={MORE_FILTERS.some((name) => parameters.all(name).length > 0)}>
        <summary>More filters</summary>
        <div class="fields">
          {[...parameters.all('tag'), ''].map((value) => field('tag', 'Tag', 'name=value', value))}
          {field('entity', 'Entity', 'Order:42')}
          {field('service', 'Service', 'its name')}
          {field('since', 'Since', '15m, 2d, 2026-03-01T14:00')}
          {field('until', 'Until', 'now')}
        </div>
      </details>
    </form>
  );
}
