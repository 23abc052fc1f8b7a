import { AssertionError } from 'node:assert';
import type { Duration } from '../api.ts';
import type { AnomalyType } from '../model/anomaly.ts';
import { warnOfExtraArguments } from '../model/arguments.ts';
import type { Span } from '../model/span.ts';
import { buildTree } from '../reports/tree.ts';
import type { Chain } from './chain.ts';
import { CHECKS } from './checks.ts';
import type { AnyEvents, EventName, PayloadOf } from './event-types.ts';
import { Evidence } from './evidence.ts';
import type { Predicate } from './predicate.ts';
import type { Source } from './source.ts';
import { treeText } from './tree-text.ts';

type Listener = string | ((...args: never[]) => unknown);

/** Each throws an `AssertionError` that shows expected against actual, and the recorded tree. Events may be patterns. */
export interface Assertions<Events = AnyEvents> {
  /** Every dispatch of the event, and there is one, called exactly these listeners in this order. */
  assertEventChain(event: EventName<Events>, listeners: Chain<Events>): void;
  /** The event was dispatched: at all, exactly that many times, or with a payload that the predicate accepts. */
  assertEventDispatched<Name extends EventName<Events>>(
    event: Name,
    predicateOrCount?: Predicate<PayloadOf<Events, Name>> | number,
  ): void;
  assertEventNotDispatched<Name extends EventName<Events>>(
    event: Name,
    predicate?: Predicate<PayloadOf<Events, Name>>,
  ): void;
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

type Check = (evidence: Evidence, ...args: unknown[]) => void;

export function assertionsOver<Events>(source: Source): Assertions<Events> {
  const assertions = Object.entries(CHECKS).map(([name, check]) => [
    name,
    createAssertion(source, name, check as Check),
  ]);
  return {
    ...Object.fromEntries(assertions),
    tree: () => treeText(source.traces().flatMap(({ spans }) => buildTree(spans))),
    spans: () => source.traces().flatMap(({ spans }) => spans),
  };
}

function createAssertion(source: Source, name: string, check: Check): (...args: unknown[]) => void {
  const assertion = (...args: unknown[]): void => {
    warnOfExtraArguments(name, args, check.length - 1, source.warn);
    check(new Evidence(source, source.traces(), assertion), ...args);
    // What holds for the recording has to hold too if the work that it may have caused is counted in.
    const { traces, through } = source.unattributed();
    if (traces.length === 0) return;
    const wider = new Evidence(source, traces, assertion);
    try {
      check(wider, ...args);
    } catch (error) {
      if (!(error instanceof AssertionError)) throw error;
      const problem =
        `The recorded function handed work to ${through.join(' and ')}, where the lens cannot follow it. ` +
        `Meanwhile other work began in this process, and with that work the assertion fails: ${error.message.split('\n')[0]}\n` +
        'Assert on the lens itself, which covers both.';
      wider.fail(problem, error.expected, error.actual);
    }
  };
  return Object.defineProperty(assertion, 'name', { value: name });
}
