import type { Json } from '../model/json.ts';
import { LensError, quote } from '../model/lens-error.ts';
import { compilePattern } from '../model/pattern.ts';
import type { ReplayOrder } from '../model/replay.ts';
import { restore } from '../model/restore.ts';
import type { Span } from '../model/span.ts';
import type { Store } from '../store/store.ts';
import { restored } from './replay.ts';
import { findTraces } from './search.ts';

export interface PayloadQuestion {
  event?: string | undefined;
  listener?: string | undefined;
  limit?: number | undefined;
  values?: Readonly<Record<string, Json>> | undefined;
}

export interface RecordedPayloads {
  /** Each makes the arguments of one dispatch afresh. */
  makers: (() => unknown[])[];
  used: number;
  skipped: number;
  gaps: string[];
  classes: string[];
  secrets: string[];
}

/** The search ends after this many that were not recorded whole. */
const MAX_SKIPPED = 1000;
const MAX_GAPS = 10;

/** The arguments of the latest dispatches. One with a gap is left out and counted. Throws if none is left. */
export async function readRecordedPayloads(store: Store, question: PayloadQuestion): Promise<RecordedPayloads> {
  const { event, listener, limit = 25 } = question;
  const values = Object.entries(question.values ?? {});
  const [gaps, classes, secrets] = [new Set<string>(), new Set<string>(), new Set<string>()];
  const makers: RecordedPayloads['makers'] = [];
  let unknown = values.map(([path]) => path);
  let skipped = 0;
  for await (const span of dispatchesOf(store, question)) {
    const order: ReplayOrder = { payload: span.payload, arguments: span.arguments, values };
    const found = restored(order);
    unknown = unknown.filter((path) => found.unknown.includes(path));
    for (const { path, reason } of found.gaps) if (gaps.size < MAX_GAPS) gaps.add(`${path} (${reason})`);
    if (found.gaps.length > 0) skipped++;
    else {
      for (const name of found.classes) classes.add(name);
      for (const text of found.secrets.flatMap(textsIn)) secrets.add(text);
      makers.push(() => restore({ ...order, values: structuredClone(values) }).args);
    }
    if (makers.length >= limit || skipped >= MAX_SKIPPED) break;
  }
  const what = [event && `of ${quote(event)}`, listener && `to ${quote(listener)}`].filter(Boolean).join(' ');
  if (makers.length + skipped === 0)
    throw new LensError(`No dispatch ${what} is in the store. Run the app first; "event-lens stats" lists the names.`);
  if (unknown.length > 0) throw new LensError(`No payload ${what} has the path ${unknown.map(quote).join(', ')}.`);
  if (makers.length === 0)
    throw new LensError(`No payload ${what} was recorded whole. Give recorded.values for: ${[...gaps].join(', ')}.`);
  return { makers, used: makers.length, skipped, gaps: [...gaps], classes: [...classes], secrets: [...secrets] };
}

/** Newest first. */
async function* dispatchesOf(store: Store, { event, listener }: PayloadQuestion): AsyncIterable<Span> {
  const [isEvent, isListener] = [compilePattern(event ?? '*'), compilePattern(listener ?? '*')];
  for await (const { spans } of findTraces(store, { event, listener })) {
    const heard = new Set(
      spans.flatMap((span) => (span.kind === 'listener' && isListener(span.name) ? span.parentId : [])),
    );
    for (const span of spans.toReversed())
      if (span.kind === 'dispatch' && isEvent(span.name) && (listener === undefined || heard.has(span.id))) yield span;
  }
}

function textsIn(value: Json): string[] {
  if (typeof value === 'object' && value !== null) return Object.values(value).flatMap(textsIn);
  return String(value).length >= 4 && typeof value !== 'boolean' && value !== null ? [String(value)] : [];
}
