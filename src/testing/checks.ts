import { isDeepStrictEqual } from 'node:util';
import { ANOMALY_TYPES, type AnomalyType } from '../model/anomaly.ts';
import { ignoring, typeOf } from '../model/arguments.ts';
import { A_DURATION, formatDuration, parseDuration } from '../model/duration.ts';
import { plural } from '../model/figures.ts';
import { quote } from '../model/lens-error.ts';
import { isEffect, type Span, titleOf } from '../model/span.ts';
import { descendants, type SpanNode } from '../reports/tree.ts';
import {
  isRunning,
  WAIT,
  whyAnomaliesUnseen,
  whyEffectsUnseen,
  whyEventUnseen,
  whyListenerUnseen,
  whyNoRequestsUnseen,
  whyNotSeenToEnd,
} from './blind-spots.ts';
import { type Chain, calledBy, chainOf, isNested, listenerName, plainChain } from './chain.ts';
import type { Evidence } from './evidence.ts';
import { cannotAccept, type Predicate } from './predicate.ts';

const MAX_LISTED = 10;

/** What each assertion checks. It first looks for what is wrong, and then for a reason why it might have missed that. */
export const CHECKS = {
  assertEventChain(evidence: Evidence, event: unknown, listeners: Chain): void {
    const expected = plainChain(listeners);
    const dispatches = evidence.dispatches(event);
    if (dispatches.length === 0) evidence.missing('dispatch', String(event), expected);
    const nodes = new Map(descendants(evidence.roots).map((node) => [node.span, node]));
    for (const [index, dispatch] of dispatches.entries()) {
      const node = nodes.get(dispatch) as SpanNode;
      const actual = chainOf(node, isNested(listeners), expected);
      const which = dispatches.length > 1 ? ` (dispatch ${index + 1} of ${dispatches.length})` : '';
      const covered = isNested(listeners) ? descendants([node]).map(({ span }) => span) : [dispatch];
      const unwatched = covered.find(({ attributes }) => attributes?.listeners);
      if (unwatched)
        evidence.fail(
          `The listeners of ${unwatched.name}${which} are not watched on this bus. Wrap it with an adapter.`,
          expected,
          'unknown',
        );
      const hint = evidence.spans.some(isRunning) ? ` Something is still running. ${WAIT}` : '';
      if (!isDeepStrictEqual(actual, expected))
        evidence.fail(`${dispatch.name}${which} did not set off the expected listeners.${hint}`, expected, actual);
      const other = calledBy(node).findIndex(
        ({ span }, at) => typeof listeners[at] === 'function' && !evidence.isRunOf(span, listeners[at]),
      );
      if (other >= 0)
        evidence.fail(
          `Listener ${other + 1} of ${dispatch.name}${which} is another function of that name.`,
          expected,
          actual,
        );
      // The nested form says that nothing else is emitted, which only the end of each listener can show.
      if (isNested(listeners))
        evidence.requireSight(
          `what ${dispatch.name} sets off`,
          expected,
          whyNotSeenToEnd({ ...evidence, spans: covered }),
        );
    }
  },

  assertEventDispatched(evidence: Evidence, event: unknown, wanted: Predicate<never> | number | undefined): void {
    const [name, dispatches] = [String(event), evidence.dispatches(event)];
    const count = typeof wanted === 'function' ? undefined : checkCount(wanted);
    if (dispatches.length === 0 && count !== 0) evidence.missing('dispatch', name, count ?? 'dispatched');
    if ((count ?? dispatches.length) !== dispatches.length)
      evidence.fail(
        `${name} was dispatched ${plural(dispatches.length, 'time')}, not ${count}.`,
        count,
        dispatches.length,
      );
    if (typeof wanted === 'function' && !dispatches.some((span) => evidence.accepts(span, wanted)))
      evidence.fail(`No payload of ${name} is as expected.`, String(wanted), payloadsOf(dispatches));
    if (count !== undefined)
      evidence.requireSight(`how often ${name} was dispatched`, count, whyEventUnseen(evidence, name));
  },

  assertEventNotDispatched(evidence: Evidence, event: unknown, predicate: Predicate<never> | undefined): void {
    const name = String(event);
    const isPredicate = typeof predicate === 'function';
    if (!isPredicate && predicate !== undefined && predicate !== null)
      evidence.source.warn(
        ignoring('assertEventNotDispatched', 'argument 2', `it is ${typeOf(predicate)}; expected a function`),
      );
    const dispatches = evidence.dispatches(event).filter((span) => !isPredicate || evidence.accepts(span, predicate));
    if (dispatches.length > 0)
      evidence.fail(`${name} was dispatched ${plural(dispatches.length, 'time')}.`, [], payloadsOf(dispatches));
    if (isPredicate && cannotAccept(predicate))
      evidence.fail(
        'The predicate has no return statement, so it can accept no payload.',
        String(predicate),
        undefined,
      );
    // A predicate may read `span.payload`.
    const noPayloads = isPredicate && !evidence.source.config.payloads ? 'Payloads are off.' : undefined;
    evidence.requireSight(
      `whether ${name} was dispatched`,
      'not dispatched',
      noPayloads ?? whyEventUnseen(evidence, name),
    );
  },

  assertListenerExecuted(evidence: Evidence, listener: unknown, wanted: number | undefined): void {
    const [name, count] = [listenerName(listener), checkCount(wanted)];
    const { length } = evidence.runs(listener);
    if (length === 0 && count !== 0) evidence.missing('listener', name, count ?? 'ran');
    if ((count ?? length) !== length)
      evidence.fail(`${name} ran ${plural(length, 'time')}, not ${count}.`, count, length);
    if (count !== undefined)
      evidence.requireSight(`how often ${name} ran`, count, whyListenerUnseen(evidence, listener));
  },

  assertListenerUnder(evidence: Evidence, listener: unknown, limit: unknown): void {
    const [name, limitMs] = [listenerName(listener), parseDuration(limit)];
    if (limitMs === undefined) throw new TypeError(`The limit is ${quote(limit)}; expected ${A_DURATION}`);
    const expected = `under ${formatDuration(limitMs)}`;
    const runs = finishedRuns(evidence, listener, expected);
    const slowestMs = runs.reduce((most, { durationMs }) => Math.max(most, durationMs ?? 0), 0);
    if (slowestMs >= limitMs) evidence.fail(`${name} took too long.`, expected, formatDuration(slowestMs));
  },

  assertEffects(evidence: Evidence, listener: unknown, effects: Readonly<Record<string, number>>): void {
    const name = listenerName(listener);
    const kinds = Object.keys(effects ?? {});
    for (const kind of kinds) checkCount(effects[kind] ?? Number.NaN);
    if (kinds.length === 0) throw new TypeError('Name at least one kind of effect, as in { query: 0 }');
    const runs = finishedRuns(evidence, listener, effects);
    for (const kind of kinds)
      evidence.requireSight(`how many ${kind} effects ${name} had`, effects, whyEffectsUnseen(evidence, kind));
    for (const node of descendants(evidence.roots).filter(({ span }) => runs.includes(span))) {
      const actual = Object.fromEntries(kinds.map((kind) => [kind, effectsOf(node, kind)]));
      if (!isDeepStrictEqual(actual, { ...effects }))
        evidence.fail(`${name} did not have the expected effects.`, effects, actual);
    }
    if (effects.http === 0)
      evidence.requireSight(`whether ${name} sent a request`, effects, whyNoRequestsUnseen(evidence));
  },

  assertMaxQueries(evidence: Evidence, count: number): void {
    const most = checkCount(count ?? Number.NaN) as number;
    const { isRecording } = evidence.source;
    const { length } = evidence.spans.filter(({ kind }) => kind === 'query');
    if (length > most)
      evidence.fail(
        `There ${length === 1 ? 'was' : 'were'} ${plural(length, 'query', 'queries')}.`,
        `at most ${most}`,
        length,
      );
    const outsideTraces =
      evidence.spans.length === 0 && !isRecording
        ? 'Nothing was recorded, and queries count only inside a trace or lens.record().'
        : undefined;
    const reason = whyEffectsUnseen(evidence, 'query') ?? outsideTraces ?? whyNotSeenToEnd(evidence, isRecording);
    evidence.requireSight('how many queries there were', `at most ${most}`, reason);
  },

  assertNoExceptions(evidence: Evidence): void {
    // One error is on every span that it passed through; the last to begin is where it was thrown.
    const failed = evidence.spans.filter(({ status, kind }) => status === 'error' && !isEffect(kind));
    const sources = [...new Map(failed.map((span) => [span.error, span])).values()];
    const errors = sources.map((span) => `${titleOf(span)}: ${span.error?.name}: ${span.error?.message}`);
    if (errors.length > 0)
      evidence.fail(
        `${plural(errors.length, 'exception')}. The first:\n${sources[0]?.error?.stack ?? errors[0]}`,
        [],
        errors.slice(0, MAX_LISTED),
      );
    evidence.requireSight('whether anything failed', [], whyNotSeenToEnd(evidence));
  },

  assertNoAnomalies(evidence: Evidence, named: readonly AnomalyType[] | undefined): void {
    const types = named === undefined ? ANOMALY_TYPES : named;
    if (!Array.isArray(types) || !types.every((type) => ANOMALY_TYPES.includes(type)))
      throw new TypeError(`The types must be a list of these: ${ANOMALY_TYPES.join(', ')}`);
    if (types.length === 0) evidence.source.warn('assertNoAnomalies got an empty list of types, so it checks nothing.');
    const found = evidence.spans.flatMap(({ anomalies }) => anomalies).filter(({ type }) => types.includes(type));
    const messages = found.slice(0, MAX_LISTED).map(({ type, message }) => `${type}: ${message}`);
    if (found.length > 0) evidence.fail(`${plural(found.length, 'anomaly', 'anomalies')}.`, [], messages);
    const reason = whyNotSeenToEnd(evidence) ?? whyAnomaliesUnseen(evidence, types, named !== undefined);
    evidence.requireSight('whether there is an anomaly', [], reason);
  },
};

/** Fails unless the listener has run, and each run has been seen to its end. */
function finishedRuns(evidence: Evidence, listener: unknown, expected: unknown): Span[] {
  const [name, runs] = [listenerName(listener), evidence.runs(listener)];
  if (runs.length === 0) evidence.missing('listener', name, expected);
  if (runs.some(isRunning)) evidence.fail(`${name} has not finished. ${WAIT}`, expected, 'unfinished');
  if (runs.some(({ attributes }) => attributes?.unfollowed))
    evidence.fail(
      `${name} returned a thenable, whose end is not known. Make it an async function.`,
      expected,
      'unknown',
    );
  return runs;
}

function effectsOf({ span, children }: SpanNode, kind: string): number {
  return children.reduce(
    (sum, child) => sum + (child.span.kind === 'step' ? effectsOf(child, kind) : 0),
    span.effects[kind] ?? 0,
  );
}

function payloadsOf(dispatches: readonly Span[]): unknown[] {
  return dispatches.slice(0, MAX_LISTED).map(({ payload }) => payload);
}

function checkCount(count: unknown): number | undefined {
  if (count === undefined || (Number.isInteger(count) && Number(count) >= 0)) return count as number | undefined;
  throw new TypeError(`The count is ${quote(count)}; expected a whole number`);
}
