import { plural } from '../../model/figures.ts';
import { moment } from '../../reports/choices.ts';
import { type CatalogEvent, catalogOf } from '../../reports/traffic/catalog.ts';
import { sampleTraffic } from '../../reports/traffic/read.ts';
import { Card, Empty, FirstSteps, streamUrl } from '../parts/bits.tsx';
import { show } from '../parts/layout.tsx';
import { Table } from '../parts/table.tsx';
import type { Routes } from '../visit.ts';

const MAX_EVENTS = 300;

export function catalogPage(routes: Routes): void {
  routes.get('/catalog', async ({ env: visit }) => {
    const { parameters, store } = visit;
    const { traffic, isSample } = await sampleTraffic(store, {
      sinceMs: parameters.read('since', moment),
      service: parameters.text('service'),
    });
    const all = catalogOf(traffic);
    const events = all.slice(0, MAX_EVENTS);
    const ids = new Map(events.map(({ key }, index) => [key, `event-${index + 1}`]));
    const link = (key: string) =>
      ids.has(key) ? (
        <a class="event" href={`catalog${parameters.with()}#${ids.get(key)}`}>
          {key}
        </a>
      ) : (
        key
      );
    const content = () => (
      <>
        <div class="heading">
          <h1>Catalog</h1>
          <span class="quiet">
            {plural(all.length, 'event')}, from {isSample && 'a sample of '}
            {plural(traffic.traces, 'trace')}
            {all.length > MAX_EVENTS && `; these are the first ${MAX_EVENTS}`}. <code>event-lens catalog</code> writes
            TypeScript, zod, AsyncAPI or Markdown from them all.
          </span>
        </div>
        {all.length === 0 &&
          (visit.head === 0 ? (
            <FirstSteps />
          ) : (
            <Empty title="No event of the app's was recorded">
              <p>
                Wrap a bus, or start the app with <code>event-lens run</code>.
              </p>
            </Empty>
          ))}
        {events.length > 3 && (
          <nav class="index" aria-label="Events">
            {events.map(({ key }) => link(key))}
          </nav>
        )}
        {events.map((event) => (
          <Entry event={event} id={ids.get(event.key)} link={link} />
        ))}
      </>
    );
    return show(visit, all, 'Catalog', content, { headers: isSample ? { 'sampled-traces': `${traffic.traces}` } : {} });
  });
}

function Entry({ event, id, link }: { event: CatalogEvent; id: string | undefined; link(key: string): unknown }) {
  const { key, name, payload, emittedBy, listeners } = event;
  const note = (
    <>
      {emittedBy.length > 0 && `emitted by ${emittedBy.slice(0, 8).join(', ')}${emittedBy.length > 8 ? ', …' : ''} · `}
      <a href={streamUrl({ event: name })}>its traces</a>
    </>
  );
  return (
    <Card title={`◆ ${key}`} id={id} note={note}>
      <div class="grid halves">
        <Table
          rows={payload ?? []}
          shown={12}
          empty={payload ? 'It has no payload.' : 'Its payloads were not recorded.'}
          columns={[
            {
              title: 'Field',
              class: 'names',
              cell: ({ path }) => (path ? <code>{path}</code> : <span class="quiet">the payload</span>),
            },
            {
              title: 'Type',
              class: 'wide',
              cell: ({ type, optional }) => (
                <>
                  <code>{type}</code>
                  {optional && <span class="quiet"> optional</span>}
                </>
              ),
            },
          ]}
        />
        <Table
          rows={listeners}
          empty="▲ No listener was seen."
          columns={[
            { title: 'Listener', class: 'names', cell: (one) => one.name },
            { title: 'Emits', class: 'wide', cell: ({ emits }) => emits.map((one) => <div>{link(one)}</div>) },
            {
              title: 'Most in one run',
              class: 'figure',
              cell: ({ effects }) =>
                Object.entries(effects)
                  .map(([kind, count]) => `${count} ${kind}`)
                  .join(', '),
            },
          ]}
        />
      </div>
    </Card>
  );
}
