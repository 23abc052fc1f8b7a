import { isTrendAnomaly } from '../model/anomaly.ts';
import { now } from '../model/clock.ts';
import { isJsonObject, type Json } from '../model/json.ts';
import { compilePattern } from '../model/pattern.ts';
import type { Span, SpanKind } from '../model/span.ts';
import type { Trace } from '../model/trace.ts';
import type { Position, Store, TraceHints } from '../store/store.ts';
import { summarise, type TraceSummary, withTraces } from './trace.ts';

/** A trace matches when each filter is met by some span of it. Names and entities may be patterns. */
export interface TraceFilter {
  event?: string | undefined;
  listener?: string | undefined;
  /** Text in a payload's keys or values, in any case. */
  payload?: string | undefined;
  tags?: [name: string, value: string][] | undefined;
  entity?: string | undefined;
  anomaly?: string | undefined;
  errors?: boolean | undefined;
  sinceMs?: number | undefined;
  untilMs?: number | undefined;
  service?: string | undefined;
  /** Adds the anomalies that show only over time, before the filters are tried. */
  mark?: ((trace: Trace) => Promise<void>) | undefined;
}

/** One page of a search. */
export interface TraceSearch {
  traces: Trace[];
  /** Where to go on from, if there may be more. */
  next: Position | undefined;
  /** The page is not full because the search has used up its effort. It has looked back to this time. */
  searchedTo: string | undefined;
}

/** One page looks at no more than this many segments in the store, and reads no more than this many spans. */
const MAX_EXAMINED = 100_000;
const MAX_READ = 30_000;
const MAX_SEARCH_MS = 2000;
const MAX_LIST_MS = 5000;

/** The matching traces, newest first. */
export async function* findTraces(store: Store, filter: TraceFilter): AsyncIterable<Trace> {
  for await (const { match } of steps(store, filter, undefined)) if (match) yield match;
}

/** As many pages of a search as a command can be kept waiting for. `searchedTo` is set if it had to stop early. */
export async function listTraces(
  store: Store,
  filter: TraceFilter,
  limit: number,
): Promise<{ found: TraceSummary[]; searchedTo?: string }> {
  const found: TraceSummary[] = [];
  const deadline = now() + MAX_LIST_MS;
  for await (const { match, position } of steps(store, filter, undefined)) {
    if (match && found.push(summarise(match)) >= limit) break;
    // Someone who asks for many traces, and gets them, is willing to wait.
    if (!match && now() > deadline + found.length)
      return { found: newestFirst(found), searchedTo: new Date(Math.ceil(position[0] / 1000)).toISOString() };
  }
  return { found: newestFirst(found) };
}

export function newestFirst(summaries: TraceSummary[]): TraceSummary[] {
  return summaries.sort((a, b) => Date.parse(b.startedAt) - Date.parse(a.startedAt));
}

/** Up to `limit` matching traces, with bounded effort however large the store is. */
export async function searchTraces(
  store: Store,
  filter: TraceFilter,
  limit: number,
  after?: Position,
): Promise<TraceSearch> {
  const traces: Trace[] = [];
  const deadline = now() + MAX_SEARCH_MS;
  let [examined, read, reached] = [0, 0, after];
  for await (const step of steps(store, filter, after)) {
    if (step.match && traces.length === limit) return { traces, next: reached, searchedTo: undefined };
    if (step.match) traces.push(step.match);
    else read += step.read;
    examined += step.examined;
    reached = step.position;
    if (examined >= MAX_EXAMINED || read >= MAX_READ || now() > deadline) {
      return {
        traces,
        next: reached,
        searchedTo: traces.length < limit ? new Date(reached[0] / 1000).toISOString() : undefined,
      };
    }
  }
  return { traces, next: undefined, searchedTo: undefined };
}

/** Each trace that the store proposes, and the end of each of its pages. */
async function* steps(
  store: Store,
  filter: TraceFilter,
  after: Position | undefined,
): AsyncIterable<{ position: Position; examined: number; read: number; match?: Trace | undefined }> {
  const [matches, hints] = [compileFilter(filter), hintsFor(filter)];
  let from = after;
  do {
    const { found, examined, next } = await store.findTraces(hints, from);
    for await (const { trace, position } of withTraces(store, found)) {
      if (trace) await filter.mark?.(trace);
      yield {
        position,
        examined: 0,
        read: trace?.spans.length ?? 1,
        match: trace && matches(trace) ? trace : undefined,
      };
    }
    if (next) yield { position: next, examined, read: 0 };
    from = next;
  } while (from);
}

/** All of the filter but its times. */
export function compileFilter(filter: TraceFilter): (trace: Trace) => boolean {
  const tests: ((span: Span) => boolean)[] = [];
  const named = (kind: SpanKind, pattern: string | undefined): void => {
    if (pattern === undefined) return;
    const matches = compilePattern(pattern);
    tests.push((span) => span.kind === kind && matches(span.name));
  };
  named('dispatch', filter.event);
  named('listener', filter.listener);
  const { payload, entity, anomaly, service } = filter;
  if (payload !== undefined) {
    const spellings = [payload, JSON.stringify(payload).slice(1, -1)].map((text) => text.toLowerCase());
    tests.push((span) => spellings.some((text) => JSON.stringify(span.payload)?.toLowerCase().includes(text)));
  }
  for (const [name, value] of filter.tags ?? []) {
    tests.push(
      ({ tags }) => isJsonObject(tags) && Object.hasOwn(tags, name) && tagTexts(tags[name] as Json).includes(value),
    );
  }
  if (entity !== undefined) {
    const matches = compilePattern(entity);
    tests.push((span) => span.entities?.some(matches) ?? false);
  }
  if (anomaly !== undefined) tests.push((span) => span.anomalies.some(({ type }) => type === anomaly));
  if (filter.errors) tests.push((span) => span.status === 'error');
  if (service !== undefined) tests.push((span) => (span.service ?? '') === service);
  return ({ spans }) => tests.every((test) => spans.some(test));
}

function tagTexts(value: Json): string[] {
  if (Array.isArray(value)) return value.flatMap(tagTexts);
  return [isJsonObject(value) && typeof value.value === 'string' ? value.value : String(value)];
}

/** Two filters may be met in different segments of a trace, so the store gets just one: the likeliest to be rare. */
function hintsFor({ sinceMs, untilMs, ...filter }: TraceFilter): TraceHints {
  const texts = [filter.entity, filter.payload, ...(filter.tags ?? []).flat()];
  const [word] = texts.flatMap((text) => text?.match(/[A-Za-z\d]+/g) ?? []).sort((a, b) => b.length - a.length);
  const choices: (TraceHints | false)[] = [
    filter.anomaly !== undefined && !isTrendAnomaly(filter.anomaly) && { anomaly: filter.anomaly },
    filter.errors === true && { errors: true },
    word !== undefined && { word: word.slice(0, 100) },
    filter.listener !== undefined && { label: { kind: 'listener', pattern: filter.listener } },
    filter.event !== undefined && { label: { kind: 'dispatch', pattern: filter.event } },
    filter.service !== undefined && { service: filter.service },
  ];
  return { sinceMs, untilMs, ...choices.find(Boolean) };
}
