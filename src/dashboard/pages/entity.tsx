import { type EntityHistory, entityHistory } from '../../reports/history.ts';
import { changeText } from '../../reports/span-notes.ts';
import { Time, traceUrl } from '../parts/bits.tsx';
import { html, renderPart, show } from '../parts/layout.tsx';
import { nextPage, Pager } from '../parts/pager.tsx';
import type { Routes } from '../visit.ts';

const MAX_CHANGES = 12;

export function entityPage(routes: Routes): void {
  routes.get('/entities/:entity', async ({ env: visit, req }) => {
    const { parameters, store } = visit;
    const [entity, isPart] = [req.param('entity'), parameters.flag('part')];
    const history = await entityHistory(store, entity, parameters.limit(isPart ? 10 : 50), parameters.position());
    const content = (
      <>
        <History history={history} />
        <Pager visit={visit} search={history} />
      </>
    );
    if (isPart && !visit.wantsJson) return html(content, {}, renderPart);
    const page = () => (
      <>
        <div class="heading">
          <h1>History of {entity}</h1>
        </div>
        <section class="card">{content}</section>
      </>
    );
    return show(visit, history.entries, entity, page, nextPage(visit, history));
  });
}

function History({ history: { entries, next } }: { history: EntityHistory }) {
  if (entries.length === 0) return next ? null : <p class="quiet none">No stored trace is about this entity.</p>;
  return (
    <ol class="history">
      {entries.map(({ traceId, spanId, event, startedAt, changes }) => (
        <li>
          <span class="quiet">
            <Time at={startedAt} form="brief" />
          </span>{' '}
          <a href={traceUrl(traceId, spanId)}>{event}</a>
          {changes.slice(0, MAX_CHANGES).map((change) => (
            <div>
              <code>{changeText(change)}</code>
            </div>
          ))}
          {changes.length > MAX_CHANGES && <div class="quiet">and {changes.length - MAX_CHANGES} more</div>}
        </li>
      ))}
    </ol>
  );
}
