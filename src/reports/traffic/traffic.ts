import { withoutIds } from '../../model/pattern.ts';
import { isChatter, isEffect, type Span } from '../../model/span.ts';
import type { Trace } from '../../model/trace.ts';
import { addValue, emptyForm, type Form, type FormField, flatten, settle } from './form.ts';

/**
 * What the runs of one listener, request, job or step did. Where timing can move a number, both of its bounds are kept:
 * the contract is written with the lenient one, and a run is held to it by the other.
 */
export interface RunTraffic {
  /** How many listeners of this name one dispatch called. Nameless ones are counted line by line. */
  namesakes: Map<string, { fewest: number; most: number }>;
  /** The most in one run, by kind, with the late ones that a slower run would have had in time. */
  effects: Map<string, number>;
  /** The same without any late ones, with a trace that has that many. */
  timelyEffects: Map<string, { count: number; traceId: string }>;
  emits: Set<string>;
}

export interface EventTraffic {
  name: string;
  bus: string | undefined;
  count: number;
  traceId: string;
  /** One for each position, with how many dispatches had an argument there. */
  arguments: { form: Form; count: number }[];
  /** Dispatches whose payloads, or whose listeners, were not recorded. */
  withoutPayload: number;
  unwatched: number;
  listeners: Map<string, RunTraffic>;
  emittedBy: Set<string>;
}

/** One run, as its trace is read. */
interface Run {
  title: string;
  traffic: RunTraffic;
  /** It went on after its call, so its end is in a race with the work that it did not await. */
  isAsync: boolean;
  counts: Map<string, { all: number; timely: number }>;
}

/** A bus that goes by its library's class says nothing about its events. */
const PLAIN_BUS = /^(?:EventEmitter2?|Emittery|EventTarget|mitt)$/;
const MAX_EVENTS = 5000;
/** Times are stored in whole nanoseconds, each rounded by itself. */
const ROUNDING_MS = 1e-5;

/** What some traces show of an app's events, with no time, id, value or line in it. Libraries' own are left out. */
export class Traffic {
  /** By `keyOf`. */
  readonly events = new Map<string, EventTraffic>();
  /** Requests, jobs and steps that began a trace. */
  readonly entries = new Map<string, RunTraffic>();
  traces = 0;
  /** Spans that those traces should have had and do not. */
  missing = 0;

  add({ spans, damaged }: Trace): void {
    /** For each span, the run that it is or is a part of. */
    const runs = new Map<string | null, Run | undefined>();
    const events = new Map<string | null, EventTraffic | undefined>();
    /** The listeners of one name under one dispatch. */
    const calls = new Map<string, { traffic: RunTraffic; name: string; count: number }>();
    this.traces++;
    this.missing += damaged;
    for (const span of spans) {
      const { id, parentId, kind } = span;
      const [around, event] = [runs.get(parentId), events.get(parentId)];
      this.missing += span.dropped ?? 0;
      let run = isChatter(span) ? undefined : around;
      if (kind === 'dispatch' && !isChatter(span)) events.set(id, this.dispatched(span, around));
      // Whether some code happens to be awaiting the event depends on timing.
      else if (kind === 'listener' && event && !span.attributes?.waiter) {
        const name = span.name.replace(/^(.+):\d+$/, '$1 (anonymous)');
        const key = `${parentId} ${span.name}`;
        run = runOf(span, `${name} on ${event.name}`, runIn(event.listeners, name));
        calls.set(key, { traffic: run.traffic, name: span.name, count: (calls.get(key)?.count ?? 0) + 1 });
      } else if (kind !== 'listener' && kind !== 'dispatch' && !isEffect(kind) && (kind !== 'step' || !around)) {
        const title = `${kind} ${withoutIds(span.name)}`;
        run =
          this.entries.size < MAX_EVENTS || this.entries.has(title)
            ? runOf(span, title, runIn(this.entries, title))
            : undefined;
      }
      runs.set(id, run);
      if (run && isEffect(kind) && !span.attributes?.control) countEffect(span, run);
    }
    for (const { traffic, name, count } of calls.values()) {
      const { fewest = count, most = count } = traffic.namesakes.get(name) ?? {};
      traffic.namesakes.set(name, { fewest: Math.min(fewest, count), most: Math.max(most, count) });
    }
  }

  private dispatched(span: Span, by: Run | undefined): EventTraffic | undefined {
    const given = span.attributes?.bus as string | undefined;
    const [name, bus] = [withoutIds(span.name), PLAIN_BUS.test(given ?? '') ? undefined : given];
    const key = keyOf({ name, bus });
    if (this.events.size >= MAX_EVENTS && !this.events.has(key)) return void this.missing++;
    const event: EventTraffic = this.events.get(key) ?? {
      ...{ name, bus, count: 0, traceId: span.traceId, arguments: [], withoutPayload: 0, unwatched: 0 },
      ...{ listeners: new Map(), emittedBy: new Set() },
    };
    this.events.set(key, event);
    event.count++;
    if (span.attributes?.listeners) event.unwatched++;
    if (by) event.emittedBy.add(by.title);
    by?.traffic.emits.add(key);
    const { payload } = span;
    if (payload === undefined) event.withoutPayload += Number(span.arguments !== 'none');
    const values =
      payload === undefined ? [] : span.arguments === 'several' && Array.isArray(payload) ? payload : [payload];
    for (const [index, value] of values.entries()) {
      event.arguments[index] ??= { form: emptyForm(), count: 0 };
      event.arguments[index].count++;
      addValue(event.arguments[index].form, value, span.attributes?.unreadable as string[] | undefined);
    }
    return event;
  }
}

export function keyOf({ name, bus }: Pick<EventTraffic, 'name' | 'bus'>): string {
  return bus === undefined ? name : `${name} (on ${bus})`;
}

export function sorted<Value>(map: Iterable<readonly [string, Value]>): (readonly [string, Value])[] {
  return [...map].sort(([a], [b]) => (a < b ? -1 : 1));
}

/** An event's arguments; undefined if no payload of it was kept. */
export function argumentsOf(event: EventTraffic): { form: Form; optional: boolean }[] | undefined {
  const known = event.count - event.withoutPayload;
  return event.withoutPayload > 0 && event.arguments.length === 0
    ? undefined
    : event.arguments.map(({ form, count }) => ({ form: settle(form), optional: count < known }));
}

/** The paths of the first argument stand alone, as in `order.id`; those of others begin with their position: `[1].id`. */
export function payloadOf(event: EventTraffic): FormField[] | undefined {
  return argumentsOf(event)?.flatMap(({ form, optional }, index) =>
    flatten(form, index === 0 ? '' : `[${index}]`, optional),
  );
}

/** How many listeners go by a run's name. */
export function listenersIn({ namesakes }: RunTraffic, bound: 'fewest' | 'most'): number {
  return [...namesakes.values()].reduce((sum, counts) => sum + counts[bound], 0);
}

function runOf({ durationMs, blockingMs }: Span, title: string, traffic: RunTraffic): Run {
  return { title, traffic, isAsync: durationMs === null || durationMs - blockingMs > ROUNDING_MS, counts: new Map() };
}

function countEffect({ kind, late, traceId }: Span, { traffic, isAsync, counts }: Run): void {
  if (late && !isAsync) return;
  const count = counts.get(kind) ?? { all: 0, timely: 0 };
  counts.set(kind, count);
  traffic.effects.set(kind, Math.max(++count.all, traffic.effects.get(kind) ?? 0));
  if (!late && ++count.timely > (traffic.timelyEffects.get(kind)?.count ?? 0))
    traffic.timelyEffects.set(kind, { count: count.timely, traceId });
}

function runIn(runs: Map<string, RunTraffic>, name: string): RunTraffic {
  const run = runs.get(name) ?? {
    namesakes: new Map(),
    effects: new Map(),
    timelyEffects: new Map(),
    emits: new Set(),
  };
  runs.set(name, run);
  return run;
}
