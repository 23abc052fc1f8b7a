import { withoutIds } from '../../model/pattern.ts';
import { isChatter, isEffect, type Span } from '../../model/span.ts';
import type { Trace } from '../../model/trace.ts';
import { addValue, emptyForm, type Form, type FormField, flatten, settle } from './form.ts';

/** What the runs of one listener, request, job or step did. */
export interface RunTraffic {
  /** The places of nameless listeners that go by one name, since that has no line in it. */
  lines: Set<string>;
  /** The most in one run, by kind, with a trace that has that many. */
  effects: Map<string, { count: number; traceId: string }>;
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

/** A bus that goes by its library's class says nothing about its events. */
const PLAIN_BUS = /^(?:EventEmitter2?|Emittery|EventTarget|mitt)$/;
const MAX_EVENTS = 5000;

/** What some traces show of an app's events, with no time, id, value or line in it. Libraries' own are left out. */
export class Traffic {
  /** By `keyOf`. */
  readonly events = new Map<string, EventTraffic>();
  /** Requests, jobs and steps that began a trace. */
  readonly entries = new Map<string, RunTraffic>();
  traces = 0;
  /** Spans that those traces should have had and do not. */
  missing = 0;

  add({ spans, traceId, damaged }: Trace): void {
    /** For each span, the run that it is or is a part of, and that run's effects so far. */
    const runs = new Map<
      string | null,
      { title: string; traffic: RunTraffic; counts: Map<string, number> } | undefined
    >();
    const events = new Map<string | null, EventTraffic | undefined>();
    this.traces++;
    this.missing += damaged;
    for (const span of spans) {
      const { id, parentId, kind } = span;
      const [around, event] = [runs.get(parentId), events.get(parentId)];
      this.missing += span.dropped ?? 0;
      let run = isChatter(span) ? undefined : around;
      if (kind === 'dispatch' && !isChatter(span)) events.set(id, this.dispatched(span, around));
      else if (kind === 'listener' && event) {
        const name = span.name.replace(/^(.+):\d+$/, '$1 (anonymous)');
        run = { title: `${name} on ${event.name}`, traffic: runIn(event.listeners, name), counts: new Map() };
        run.traffic.lines.add(span.name);
      } else if (kind !== 'listener' && kind !== 'dispatch' && !isEffect(kind) && (kind !== 'step' || !around)) {
        const title = `${kind} ${withoutIds(span.name)}`;
        run =
          this.entries.size < MAX_EVENTS || this.entries.has(title)
            ? { title, traffic: runIn(this.entries, title), counts: new Map() }
            : undefined;
      }
      runs.set(id, run);
      // Whether late work is still a part of its trace depends on timing.
      if (!run || !isEffect(kind) || span.late || span.attributes?.control) continue;
      const count = (run.counts.get(kind) ?? 0) + 1;
      run.counts.set(kind, count);
      if (count > (run.traffic.effects.get(kind)?.count ?? 0)) run.traffic.effects.set(kind, { count, traceId });
    }
  }

  private dispatched(span: Span, by: { title: string; traffic: RunTraffic } | undefined): EventTraffic | undefined {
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
      addValue(event.arguments[index].form, value);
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

function runIn(runs: Map<string, RunTraffic>, name: string): RunTraffic {
  const run = runs.get(name) ?? { lines: new Set(), effects: new Map(), emits: new Set() };
  runs.set(name, run);
  return run;
}
