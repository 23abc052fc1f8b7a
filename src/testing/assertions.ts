import { isDeepStrictEqual } from 'node:util';
import type { Duration } from '../api.ts';
import { ANOMALY_TYPES, type AnomalyType } from '../model/anomaly.ts';
import { formatDuration, parseDuration } from '../model/duration.ts';
import { plural } from '../model/figures.ts';
import { quote } from '../model/lens-error.ts';
import { type Span, titleOf } from '../model/span.ts';
import type { Trace } from '../reports/trace.ts';
import { buildTree, descendants, type SpanNode } from '../reports/tree.ts';
import { type Chain, chainOf, isNested, listenerName, plainChain } from './chain.ts';
import { Evidence, isRunning, WAIT } from './evidence.ts';
import { treeText } from './tree-text.ts';

type Listener = string | ((...args: never[]) => unknown);
/** It gets the snapshot of the payload: plain data, redacted, as it was before the first listener ran. */
// biome-ignore lint/suspicious/noExplicitAny: the test knows its payloads, and `unknown` would force a cast on each
type Predicate = (payload: any, span: Span) => unknown;

/** Each throws an `AssertionError` that shows expected against actual, and the recorded tree. Events may be patterns. */
export interface Assertions {
  /** Every dispatch of the event, and there is one, called exactly these listeners in this order. */
  assertEventChain(event: string | symbol, listeners: Chain): void;
  /** The event was dispatched: at all, exactly that many times, or with a payload that the predicate accepts. */
  assertEventDispatched(event: string | symbol, predicateOrCount?: Predicate | number): void;
  assertEventNotDispatched(event: string | symbol, predicate?: Predicate): void;
  /** The listener was called: at all, or exactly that many times. */
  assertListenerExecuted(listener: Listener, count?: number): void;
  /** The listener ran, and each run ended within the limit. */
  assertListenerUnder(listener: Listener, limit: Duration): void;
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

export function assertionsOver(read: () => Trace[]): Assertions {
  const assertions: Assertions = {
    assertEventChain(event, listeners) {
      const expected = plainChain(listeners);
      const evidence = new Evidence(read(), assertions.assertEventChain);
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
      }
    },

    assertEventDispatched(event, wanted) {
      const evidence = new Evidence(read(), assertions.assertEventDispatched);
      const [name, dispatches] = [String(event), evidence.dispatches(event)];
      const count = typeof wanted === 'function' ? undefined : checkCount(wanted);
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
      const evidence = new Evidence(read(), assertions.assertEventNotDispatched);
      const dispatches = evidence.dispatches(event).filter(accepts(predicate ?? (() => true)));
      if (dispatches.length > 0)
        evidence.fail(
          `${String(event)} was dispatched ${plural(dispatches.length, 'time')}.`,
          [],
          payloadsOf(dispatches),
        );
    },

    assertListenerExecuted(listener, wanted) {
      const [name, count] = [listenerName(listener), checkCount(wanted)];
      const evidence = new Evidence(read(), assertions.assertListenerExecuted);
      const { length } = evidence.runs(name);
      if (length === 0 && count !== 0) evidence.missing('listener', name, count ?? 'ran');
      if ((count ?? length) !== length)
        evidence.fail(`${name} ran ${plural(length, 'time')}, not ${count}.`, count, length);
    },

    assertListenerUnder(listener, limit) {
      const [name, limitMs] = [listenerName(listener), parseDuration(limit)];
      if (limitMs === undefined)
        throw new TypeError(`The limit is ${quote(limit)}; expected milliseconds or a duration such as "1.5s"`);
      const evidence = new Evidence(read(), assertions.assertListenerUnder);
      const [runs, expected] = [evidence.runs(name), `under ${formatDuration(limitMs)}`];
      if (runs.length === 0) evidence.missing('listener', name, expected);
      if (runs.some(isRunning)) evidence.fail(`${name} has not finished. ${WAIT}`, expected, 'unfinished');
      const slowestMs = runs.reduce((most, { durationMs }) => Math.max(most, durationMs ?? 0), 0);
      if (slowestMs >= limitMs) evidence.fail(`${name} took too long.`, expected, formatDuration(slowestMs));
    },

    assertNoExceptions() {
      const evidence = new Evidence(read(), assertions.assertNoExceptions);
      // One error is on every span that it passed through; the last to begin is where it was thrown.
      const sources = [
        ...new Map(
          evidence.spans.flatMap((span) => (span.status === 'error' ? [[span.error, span] as const] : [])),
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
      const evidence = new Evidence(read(), assertions.assertNoAnomalies);
      const found = evidence.spans.flatMap(({ anomalies }) => anomalies).filter(({ type }) => types.includes(type));
      const messages = found.slice(0, MAX_LISTED).map(({ type, message }) => `${type}: ${message}`);
      if (found.length > 0) evidence.fail(`${plural(found.length, 'anomaly', 'anomalies')}.`, [], messages);
    },

    tree: () => treeText(read().flatMap(({ spans }) => buildTree(spans))),
    spans: () => read().flatMap(({ spans }) => spans),
  };
  return assertions;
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
