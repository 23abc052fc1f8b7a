import { randomUUID } from 'node:crypto';
import { isJsonObject, type Json } from '../../model/json.ts';
import { LensError } from '../../model/lens-error.ts';
import type { ReplayOrder } from '../../model/replay.ts';
import { planReplay, type ReplayPlan, ReplayRefused, runReplay } from '../../reports/replay.ts';
import { badParameter, Problem } from '../parameters.ts';
import { traceUrl } from '../parts/bits.tsx';
import { show } from '../parts/layout.tsx';
import { Payload } from '../parts/payload.tsx';
import { Facts } from '../parts/span-detail.tsx';
import type { Routes, Visit } from '../visit.ts';
import { canReplay, find, spanIn } from './trace.tsx';

const ROUTE = '/traces/:id/spans/:span/replay';

export function replayPage(routes: Routes): void {
  routes.get(ROUTE, async ({ env: visit, req }) => {
    const plan = await planOf(visit, req.param(), []);
    const { target, gaps, classes, listeners } = plan;
    return show(visit, { ...target, gaps, classes, listeners }, `Replay ${target.event}`, () => (
      <Confirmation plan={plan} action={visit.path} />
    ));
  });

  routes.post(ROUTE, async ({ env: visit, req }) => {
    const { id, values } = confirmationOf(visit);
    const plan = await planOf(visit, req.param(), values);
    const { event, of } = plan.target;
    const { traceId, error = null } = await runReplay(visit.store, plan, `${of.spanId} ${id}`).catch((failure) => {
      throw failure instanceof ReplayRefused ? new Problem(409, failure.message, { gaps: plan.gaps }) : failure;
    });
    if (traceId && !visit.wantsJson)
      return new Response(null, { status: 303, headers: { location: visit.base + traceUrl(traceId) } });
    return show(visit, { event, traceId, replayOf: of, error }, 'Replayed', () => (
      <p class="notice">{event} was dispatched again. The app did not record it.</p>
    ));
  });
}

async function planOf(
  visit: Visit,
  ids: { id: string; span: string },
  values: ReplayOrder['values'],
): Promise<ReplayPlan> {
  const { trace, span } = spanIn(await find(visit, ids.id), ids.span);
  if (!(await canReplay(visit, span))) throw new Problem(403, 'Replay is off. It needs allowReplay: true in the app.');
  try {
    return planReplay(trace, span, values);
  } catch (error) {
    if (error instanceof ReplayRefused) throw new Problem(409, error.message);
    throw error instanceof LensError
      ? badParameter(span.kind === 'dispatch' ? 'values' : 'span', error.message)
      : error;
  }
}

/** No error here quotes a value, which may be a secret. */
function confirmationOf({ headers, body }: Visit): { id: string; values: ReplayOrder['values'] } {
  const parse = (parameter: string, text: string): Json => {
    try {
      return JSON.parse(text);
    } catch {
      throw badParameter(parameter, `What was given for ${parameter} is not JSON.`);
    }
  };
  const fromForm = (form: URLSearchParams): Json => {
    const pairs = [...form].flatMap(([name, path]) => {
      const [, index] = /^path(\d+)$/.exec(name) ?? [];
      const value = index === undefined ? null : form.get(`value${index}`);
      return value ? [[path, form.get(`type${index}`) === 'json' ? parse(path, value) : value]] : [];
    });
    return { confirm: form.get('confirm') === 'true', id: form.get('id'), values: Object.fromEntries(pairs) };
  };
  const given = headers['content-type']?.includes('json')
    ? parse('the body', body ?? '')
    : fromForm(new URLSearchParams(body));
  const { confirm, id, values = {} } = isJsonObject(given) ? given : { confirm: false, id: null, values: {} };
  if (confirm !== true) throw badParameter('confirm', 'A replay has real effects, so it needs confirm: true.');
  if (!isJsonObject(values))
    throw badParameter('values', 'The parameter values must be an object of paths and values.');
  if (id !== undefined && id !== null && (typeof id !== 'string' || !/^[\w-]{1,100}$/.test(id)))
    throw badParameter('id', 'The parameter id must be up to 100 letters, digits and dashes.');
  return { id: id ?? randomUUID(), values: Object.entries(values) };
}

function Confirmation({
  plan: { target, order, gaps, classes, listeners },
  action,
}: {
  plan: ReplayPlan;
  action: string;
}) {
  return (
    <form method="post" action={action} class="card stack narrow" autocomplete="off" data-once>
      <h1>Replay {target.event}?</h1>
      <p class="notice warn">
        <b>▲ Its effects are real.</b> The running app dispatches it again, once, and its listeners write, charge and
        send as they did before.
      </p>
      <Facts
        facts={[
          ['Service', target.service || undefined],
          ['Environment', target.environment || undefined],
          ['Bus', target.bus],
          ['Last time it ran', listeners.join(', ') || 'no listener'],
          [
            'Rebuilt',
            classes.length > 0 ? `${classes.join(', ')}: from the fields below, without a constructor` : undefined,
          ],
        ]}
      />
      {order.payload !== undefined && <Payload value={order.payload} />}
      {gaps.length > 0 && (
        <p>
          These parts were not recorded. Supply each; what stands for something redacted is redacted in the new trace
          too.
        </p>
      )}
      {gaps.map(({ path, reason }, index) => (
        <div class="fields">
          <input type="hidden" name={`path${index}`} value={path} />
          <label class="grow">
            <span>
              <code>{path}</code> ({reason})
            </span>
            <input
              name={`value${index}`}
              type={reason === 'redacted' ? 'password' : 'text'}
              autocomplete="off"
              required
            />
          </label>
          <label>
            As
            <select name={`type${index}`}>
              <option value="text">text</option>
              <option value="json">JSON</option>
            </select>
          </label>
        </div>
      ))}
      <input type="hidden" name="id" value={randomUUID()} />
      <input type="hidden" name="confirm" value="true" />
      <div class="fields">
        <button type="submit" class="primary">
          Dispatch it again
        </button>
        <a class="button" href={traceUrl(target.of.traceId, target.of.spanId)}>
          Cancel
        </a>
      </div>
    </form>
  );
}
