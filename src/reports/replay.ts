import { setTimeout } from 'node:timers/promises';
import type { DocumentChange } from '../model/documents.ts';
import { LensError, quote } from '../model/lens-error.ts';
import {
  REPLAY_KEPT_MS,
  type Replay,
  type ReplayOrder,
  type ReplayResult,
  type ReplayTarget,
} from '../model/replay.ts';
import { type Gap, restore } from '../model/restore.ts';
import { seal } from '../model/sealed.ts';
import type { Span } from '../model/span.ts';
import type { Trace } from '../model/trace.ts';
import { emptyWrite, type Store } from '../store/store.ts';
import { sourceOf } from './trace.ts';
import { buildTree } from './tree.ts';

export interface ReplayPlan {
  target: ReplayTarget;
  order: ReplayOrder;
  /** It cannot run while there are any. */
  gaps: Gap[];
  classes: string[];
  /** Those that it called the first time. */
  listeners: string[];
}

/** The replay did not run, and nothing was dispatched. */
export class ReplayRefused extends LensError {}

const POLL_MS = 40;
/** How long an app has to take it on, then to run it, and then to store its trace. */
const ANSWER_MS = 5000;
const RUN_MS = 30_000;
const TRACE_MS = 3000;
/** After one process has refused, another has this long to offer. */
const OTHERS_MS = 1000;

/** The dispatches that no other in their trace set off. */
export function firstDispatches(traces: readonly Trace[]): Span[] {
  const nodes = traces.flatMap(({ spans }) => buildTree(spans));
  for (const { span, children } of nodes) if (span.kind !== 'dispatch') for (const child of children) nodes.push(child);
  return nodes.flatMap(({ span }) => (span.kind === 'dispatch' ? span : []));
}

/** Whether the app that recorded the span has said that it takes replays. */
export async function allowsReplay(store: Store, { service = '' }: Span): Promise<boolean> {
  return (await store.documents('programs')).some(({ key: [owner], value }) => owner === service && value?.allowReplay);
}

/** Throws if the span is no dispatch, or a value is for a path that its payload does not have. */
export function planReplay(trace: Trace, span: Span, values: ReplayOrder['values']): ReplayPlan {
  if (span.kind !== 'dispatch')
    throw new LensError(`${quote(span.name)} is a ${span.kind}; only a dispatch can be replayed.`);
  if (/\[(?:REDACTED|cut: )/.test(span.name))
    throw new ReplayRefused(`The name of the event, ${quote(span.name)}, was not recorded whole.`);
  const order = { payload: span.payload, arguments: span.arguments, values };
  const { gaps, unknown, classes } = restored(order);
  if (unknown.length > 0)
    throw new LensError(`The payload of ${span.name} has no path ${unknown.map(quote).join(', ')}.`);
  const { service = '', environment = '' } = sourceOf(trace, span) ?? {};
  const bus = span.attributes?.bus as string | undefined;
  return {
    target: { service, environment, bus, event: span.name, of: { traceId: span.traceId, spanId: span.id } },
    order,
    gaps,
    classes,
    listeners: trace.spans.flatMap(({ parentId, kind, name }) =>
      parentId === span.id && kind === 'listener' ? name : [],
    ),
  };
}

export function restored(order: ReplayOrder): ReturnType<typeof restore> {
  try {
    return restore(order);
  } catch {
    // The error would quote the value, which may be a secret.
    throw new LensError('A supplied value does not fit the RegExp, URL, BigInt, Map or Set that it is for.');
  }
}

export function requireWhole({ gaps, target }: ReplayPlan): void {
  if (gaps.length === 0) return;
  const paths = gaps.map(({ path, reason }) => `${path} (${reason})`).join(', ');
  throw new ReplayRefused(`The payload of ${target.event} was not recorded whole. It needs a value for: ${paths}.`);
}

/** Has one running process dispatch it. A second call with the same `id` dispatches nothing, and has the same result. */
export async function runReplay(store: Store, plan: ReplayPlan, id: string): Promise<ReplayResult> {
  requireWhole(plan);
  const untilMs = Date.now() + ANSWER_MS;
  const change = async (next: (stored: Replay | undefined) => Replay | undefined): Promise<void> => {
    const document: DocumentChange<'replays'> = {
      collection: 'replays',
      key: [id],
      expiresMs: untilMs + REPLAY_KEPT_MS,
      change: next,
    };
    await store.write({ ...emptyWrite(), documents: [document] });
  };
  const isOpen = ({ state }: Replay): boolean => state === 'asked' || state === 'offered' || state === 'sent';
  await change((stored) => stored ?? { ...plan.target, state: 'asked', untilMs });

  for (let giveUpMs = untilMs; ; await setTimeout(POLL_MS)) {
    const replay = (await store.documents('replays')).find(({ key }) => key[0] === id)?.value;
    if (replay?.result) return whenStored(store, replay.result);
    if (replay?.state === 'cancelled') throw new ReplayRefused(refusalOf(replay));
    if (!replay || Date.now() > untilMs + RUN_MS)
      throw new LensError(
        'The app took the replay and did not report back. It may have run: look at the latest traces before you try again.',
      );
    if (replay.state === 'asked' && replay.refusal) giveUpMs = Math.min(giveUpMs, Date.now() + OTHERS_MS);
    if (replay.state === 'offered') {
      giveUpMs = untilMs;
      const sealed = seal(JSON.stringify(plan.order), replay.key ?? '');
      await change((stored) => (stored?.state === 'offered' ? { ...stored, state: 'sent', sealed } : stored));
    } else if (isOpen(replay) && Date.now() > giveUpMs)
      await change((stored) =>
        stored && isOpen(stored) ? { ...stored, state: 'cancelled', sealed: undefined } : stored,
      );
  }
}

function refusalOf({ refusal, service, environment }: Replay): string {
  if (refusal) return `Nothing was dispatched: in the running app, ${refusal}`;
  const which = [service && ` of the service ${quote(service)}`, environment && ` in ${quote(environment)}`].join('');
  return `Nothing was dispatched: no process${which} answered. The app must be running, on this store, with allowReplay: true.`;
}

async function whenStored(store: Store, result: ReplayResult): Promise<ReplayResult> {
  const deadline = Date.now() + TRACE_MS;
  while (result.traceId && Date.now() < deadline && (await store.segmentsOf(result.traceId)).segments.length === 0)
    await setTimeout(POLL_MS);
  return result;
}
