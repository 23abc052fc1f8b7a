import { isDeepStrictEqual } from 'node:util';
import type { Duration } from '../api.ts';
import { ANOMALY_TYPES, type AnomalyType } from '../model/anomaly.ts';
import { A_DURATION, formatDuration, parseDuration } from '../model/duration.ts';
import { plural } from '../model/figures.ts';
import { quote } from '../model/lens-error.ts';
import { isEffect, type Span, titleOf } from '../model/span.ts';
import { buildTree, descendants, type SpanNode } from '../reports/tree.ts';
import { type Chain, calledBy, chainOf, isNested, listenerName, plainChain } from './chain.ts';
import { Evidence, isRunning, type Source, WAIT } from './evidence.ts';
import { treeText } from './tree-text.ts';

type EventName = string | symbol | number;
type Listener = string | ((...args: never[]) => unknown);
/** It gets the snapshot of the payload: plain data, redacted, as it was before the first listener ran. */
// biome-ignore lint/suspicious/noExplicitAny: the test knows its payloads, and `unknown` would force a cast on each
type Predicate = (payload: any, span: Span) => unknown;

/** Each throws an `AssertionError` that shows expected against actual, and the recorded tree. Events may be patterns. */
export interface Assertions {
  /** Every dispatch of the event, and there is one, called exactly these listeners in this order. */
  assertEventChain(event: EventName, listeners: Chain): void;
  /** The event was dispatched: at all, exactly that many times, or with a payload that the predicate accepts. */
  assertEventDispatched(event: EventName, predicateOrCount?: Predicate | number): void;
  assertEventNotDispatched(event: EventName, predicate?: Predicate): void;
  /** The listener was called: at all, or exactly that many times. */
  assertListenerExecuted(listener: Listener, count?: number): void;
  /** The listener ran, and each run ended within the limit. */
  assertListenerUnder(listener: Listener, limit: Duration): void;
  /** Each run of the listener, and there is one, had exactly this many effects of these kinds, those of its steps included. */
  assertEffects(listener: Listener, effects: Readonly<Record<string, number>>): void;
  /** There were no more queries than this in all. */
  assertMaxQueries(count: number): void;
  /** Nothing failed, and no listener is still running. */
  assertNoExceptions(): void;
  /** There is no anomaly, or none of these types. */
  assertNoAnomalies(types?: readonly AnomalyType[]): void;
  /** What was recorded, as text without times or ids, for snapshots. */
  tree(): string;
  /** What was recorded, trace by trace in order of start. */
  spans(): Span[];
}

const MAX_LISTED = 10;

export function assertionsOver(source: Source): Assertions {
  const assertions: Assertions = {
    assertEventChain(event, listeners) {
      const expected = plainChain(listeners);
      const evidence = new Evidence(source, assertions.assertEventChain);
      const dispatches = evidence.dispatches(event);
      if (dispatches.length === 0) evidence.missing('dispatch', String(event), expected);
      const nodes = new Map(descendants(evidence.roots).map((node) => [node.span, node]));
      for (const [index, dispatch] of dispatches.entries()) {
        const actual = chainOf(nodes.get(dispatch) as SpanNode, isNested(listeners), expected);
        const which = dispatches.length > 1 ? ` (dispatch ${index + 1} of ${dispatches.length})` : '';
        if (dispatch.attributes?.listeners)
          evidence.fail(`The listeners of ${dispatch.name}${which} are not watched on this bus.`, expected, 'unknown');
        const hint = evidence.spans.some(isRunning) ? ` Something is still running. ${WAIT}` : '';
        if (!isDeepStrictEqual(actual, expected))
          evidence.fail(`${dispatch.name}${which} did not set off the expected listeners.${hint}`, expected, actual);
        const called = calledBy(nodes.get(dispatch) as SpanNode);
        const other = called.findIndex(
          ({ span }, at) => typeof listeners[at] === 'function' && !evidence.isRunOf(span, listeners[at]),
        );
        if (other >= 0)
          evidence.fail(
            `Listener ${other + 1} of ${dispatch.name}${which} is another function of that name.`,
            expected,
            actual,
          );
      }
    },

    assertEventDispatched(event, wanted) {
      const evidence = new Evidence(source, assertions.assertEventDispatched);
      const [name, dispatches] = [String(event), evidence.dispatches(event)];
      const count = typeof wanted === 'function' ? undefined : checkCount(wanted);
      if (dispatches.length === 0 && count === 0) evidence.requireSight(name, false);
      if (dispatches.length === 0 && count !== 0) evidence.missing('dispatch', name, count ?? 'dispatched');
      if ((count ?? dispatches.length) !== dispatches.length) {
        evidence.fail(
          `${name} was dispatched ${plural(dispatches.length, 'time')}, not ${count}.`,
          count,
          dispatches.length,
        );
      }
      if (typeof wanted === 'function' && !dispatches.some(accepts(wanted))) {
        evidence.fail(`No payload of ${name} is as expected.`, String(wanted), payloadsOf(dispatches));
      }
    },

    assertEventNotDispatched(event, predicate) {
      const evidence = new Evidence(source, assertions.assertEventNotDispatched);
      const dispatches = evidence.dispatches(event).filter(accepts(predicate ?? (() => true)));
      if (dispatches.length > 0)
        evidence.fail(
          `${String(event)} was dispatched ${plural(dispatches.length, 'time')}.`,
          [],
          payloadsOf(dispatches),
        );
      evidence.requireSight(String(event), predicate !== undefined);
    },

    assertListenerExecuted(listener, wanted) {
      const [name, count] = [listenerName(listener), checkCount(wanted)];
      const evidence = new Evidence(source, assertions.assertListenerExecuted);
      const { length } = evidence.runs(listener);
      if (length === 0 && count !== 0) evidence.missing('listener', name, count ?? 'ran');
      if ((count ?? length) !== length)
        evidence.fail(`${name} ran ${plural(length, 'time')}, not ${count}.`, count, length);
    },

    assertListenerUnder(listener, limit) {
      const [name, limitMs] = [listenerName(listener), parseDuration(limit)];
      if (limitMs === undefined) throw new TypeError(`The limit is ${quote(limit)}; expected ${A_DURATION}`);
      const evidence = new Evidence(source, assertions.assertListenerUnder);
      const [runs, expected] = [evidence.runs(listener), `under ${formatDuration(limitMs)}`];
      if (runs.length === 0) evidence.missing('listener', name, expected);
      if (runs.some(isRunning)) evidence.fail(`${name} has not finished. ${WAIT}`, expected, 'unfinished');
      if (runs.some(({ attributes }) => attributes?.unfollowed))
        evidence.fail(`${name} returned a thenable, whose end is not known.`, expected, 'unknown');
      const slowestMs = runs.reduce((most, { durationMs }) => Math.max(most, durationMs ?? 0), 0);
      if (slowestMs >= limitMs) evidence.fail(`${name} took too long.`, expected, formatDuration(slowestMs));
    },

    assertEffects(listener, effects) {
      const name = listenerName(listener);
      const expected = Object.entries(effects ?? {}).map(
        ([kind, count]) => [kind, checkCount(count ?? Number.NaN)] as const,
      );
      if (expected.length === 0) throw new TypeError('Name at least one kind of effect, as in { query: 0 }');
      const evidence = new Evidence(source, assertions.assertEffects);
      const runs = evidence.runs(listener);
      if (runs.length === 0) evidence.missing('listener', name, effects);
      if (runs.some(isRunning)) evidence.fail(`${name} has not finished. ${WAIT}`, effects, 'unfinished');
      for (const [kind] of expected) evidence.requireWatched(kind);
      for (const node of descendants(evidence.roots).filter(({ span }) => runs.includes(span))) {
        const actual = Object.fromEntries(expected.map(([kind]) => [kind, effectsOf(node, kind)]));
        if (!isDeepStrictEqual(actual, { ...effects }))
          evidence.fail(`${name} did not have the expected effects.`, effects, actual);
      }
    },

    assertMaxQueries(count) {
      const most = checkCount(count ?? Number.NaN) as number;
      const evidence = new Evidence(source, assertions.assertMaxQueries);
      const { length } = evidence.spans.filter(({ kind }) => kind === 'query');
      if (length > most) evidence.fail(`There were ${plural(length, 'query', 'queries')}.`, `at most ${most}`, length);
      if (evidence.spans.length === 0)
        evidence.fail('Nothing was recorded, and queries count only inside a trace.', `at most ${most}`, 'unknown');
      if (evidence.spans.some(isRunning))
        evidence.fail(`A listener is still running. ${WAIT}`, `at most ${most}`, 'unknown');
      evidence.requireWatched('query');
    },

    assertNoExceptions() {
      const evidence = new Evidence(source, assertions.assertNoExceptions);
      // One error is on every span that it passed through; the last to begin is where it was thrown.
      const sources = [
        ...new Map(
          evidence.spans.flatMap((span) =>
            span.status === 'error' && !isEffect(span.kind) ? [[span.error, span] as const] : [],
          ),
        ).values(),
      ];
      const errors = sources.map((span) => `${titleOf(span)}: ${span.error?.name}: ${span.error?.message}`);
      if (errors.length > 0)
        evidence.fail(
          `${plural(errors.length, 'exception')}. The first:\n${sources[0]?.error?.stack ?? errors[0]}`,
          [],
          errors.slice(0, MAX_LISTED),
        );
      const running = evidence.spans.filter(isRunning).map(titleOf);
      if (running.length > 0)
        evidence.fail(`A listener is still running, and may yet fail. ${WAIT}`, [], running.slice(0, MAX_LISTED));
    },

    assertNoAnomalies(types = ANOMALY_TYPES) {
      if (!Array.isArray(types) || !types.every((type) => ANOMALY_TYPES.includes(type))) {
        throw new TypeError(`The types must be a list of these: ${ANOMALY_TYPES.join(', ')}`);
      }
      const evidence = new Evidence(source, assertions.assertNoAnomalies);
      const found = evidence.spans.flatMap(({ anomalies }) => anomalies).filter(({ type }) => types.includes(type));
      const messages = found.slice(0, MAX_LISTED).map(({ type, message }) => `${type}: ${message}`);
      if (found.length > 0) evidence.fail(`${plural(found.length, 'anomaly', 'anomalies')}.`, [], messages);
    },

    tree: () => treeText(source.traces().flatMap(({ spans }) => buildTree(spans))),
    spans: () => source.traces().flatMap(({ spans }) => spans),
  };
  return assertions;
}

function effectsOf({ span, children }: SpanNode, kind: string): number {
  return children.reduce(
    (sum, child) => sum + (child.span.kind === 'step' ? effectsOf(child, kind) : 0),
    span.effects[kind] ?? 0,
  );
}

function accepts(predicate: Predicate): (span: Span) => boolean {
  return (span) => {
    const answer = predicate(span.payload, span);
    // A promise is truthy, so the assertion could never fail.
    if (typeof (answer as PromiseLike<unknown> | undefined)?.then === 'function')
      throw new TypeError('The predicate is async; it must return its answer at once');
    return Boolean(answer);
  };
}

function payloadsOf(dispatches: readonly Span[]): unknown[] {
  return dispatches.slice(0, MAX_LISTED).map(({ payload }) => payload);
}

function checkCount(count: unknown): number | undefined {
  if (count === undefined || (Number.isInteger(count) && Number(count) >= 0)) return count as number | undefined;
  throw new TypeError(`The count is ${quote(count)}; expected a whole number`);
}
