import { AssertionError } from 'node:assert';
import { inspect } from 'node:util';
import { plural } from '../model/figures.ts';
import { quote } from '../model/lens-error.ts';
import { nearest } from '../model/nearest.ts';
import { compilePattern } from '../model/pattern.ts';
import { functionName } from '../model/reflect.ts';
import type { Span, SpanKind } from '../model/span.ts';
import type { Trace } from '../model/trace.ts';
import { buildTree, type SpanNode } from '../reports/tree.ts';
import { explainLeftOut, isRunning, WAIT } from './blind-spots.ts';
import { listenerName } from './chain.ts';
import { accepts, type Predicate } from './predicate.ts';
import type { Source } from './source.ts';
import { treeText } from './tree-text.ts';

const MAX_TREE_LINES = 80;

/** What was recorded, at the moment of one assertion. */
export class Evidence {
  readonly spans: Span[];
  readonly roots: SpanNode[];
  private readonly caller: (...args: never[]) => void;

  readonly source: Source;

  constructor(source: Source, traces: readonly Trace[], caller: (...args: never[]) => void) {
    this.source = source;
    this.spans = traces.flatMap(({ spans }) => spans);
    this.roots = traces.flatMap(({ spans }) => buildTree(spans));
    this.caller = caller;
    const dropped = this.spans.reduce((sum, span) => sum + (span.dropped ?? 0), 0);
    if (dropped > 0)
      this.fail(
        `A trace is ${plural(dropped, 'span')} too long to be kept whole, so nothing can be asserted.`,
        0,
        dropped,
      );
    const incomplete = source.whyIncomplete();
    if (incomplete) this.fail(incomplete, 'a whole recording', 'unknown');
  }

  dispatches(event: unknown): Span[] {
    if (!['string', 'symbol', 'number'].includes(typeof event))
      throw new TypeError(`The event is ${quote(event)}; expected its name`);
    const matches = compilePattern(String(event));
    // The recorded name may be redacted or cut.
    const isIt = (span: Span): boolean => matches(span.name) || matches(this.source.originOf(span)?.event ?? span.name);
    return this.spans.filter((span) => span.kind === 'dispatch' && isIt(span));
  }

  accepts(span: Span, predicate: Predicate<never>): boolean {
    return accepts(predicate, span, () => this.source.originOf(span)?.payload?.());
  }

  /** The runs of a listener that is given by its name or as its function. */
  runs(listener: unknown): Span[] {
    return this.spans.filter(
      (span) => span.kind === 'listener' && span.status !== 'skipped' && this.isRunOf(span, listener),
    );
  }

  /** Two mocks have one name. Only a bound function, which does not tell what it binds, goes by its name. */
  isRunOf(span: Span, listener: unknown): boolean {
    const ran = this.source.originOf(span)?.listener;
    const goesByName = typeof listener !== 'function' || (ran !== undefined && functionName(ran).startsWith('bound '));
    return ran === listener || (goesByName && span.name === listenerName(listener));
  }

  /** For an assertion that something did not happen: fails if there is a reason why the lens might have missed it. */
  requireSight(question: string, expected: unknown, whyUnseen: string | undefined): void {
    const reason = this.source.whyNotWatching() ?? whyUnseen;
    if (reason) this.fail(`There is no telling ${question}. ${reason}`, expected, 'unknown');
  }

  /** For something that is not there at all. */
  missing(kind: SpanKind, name: string, expected: unknown): never {
    const others = new Set(this.spans.flatMap((span) => (span.kind === kind && span.name !== name ? span.name : [])));
    const meant = nearest(name, others);
    const leftOut = this.source.leftOut().find(({ event }) => kind === 'dispatch' && compilePattern(name)(event));
    if (leftOut) this.fail(`${name} was not recorded. ${explainLeftOut(leftOut)}`, expected, 'unknown');
    const hints = [
      meant && `Did you mean ${meant}?`,
      this.spans.some(isRunning) && `A listener is still running. ${WAIT}`,
      this.source.whyNotWatching() ?? this.source.whyNoBus(),
    ];
    const what = kind === 'dispatch' ? 'was never dispatched' : 'never ran';
    return this.fail(
      [`${name} ${what}.`, ...hints.filter(Boolean)].join(' '),
      expected,
      typeof expected === 'number' ? 0 : what,
    );
  }

  fail(problem: string, expected: unknown, actual: unknown): never {
    const show = (value: unknown): string =>
      inspect(value, { depth: 20, breakLength: 100, compact: 20 }).replaceAll('\n', '\n          ');
    const lines = (treeText(this.roots) || 'nothing; is the bus wrapped by this lens?').split('\n');
    const tree =
      lines.length > MAX_TREE_LINES
        ? [...lines.slice(0, MAX_TREE_LINES), `… and ${lines.length - MAX_TREE_LINES} more`]
        : lines;
    const { seed } = this.source;
    const message = `${problem}\n\nExpected: ${show(expected)}\nActual:   ${show(actual)}\n\nRecorded:\n${tree.join('\n')}\n${seed === undefined ? '' : `\nThe order was that of shuffleListeners: ${seed}.\n`}`;
    throw new AssertionError({ message, expected, actual, operator: this.caller.name, stackStartFn: this.caller });
  }
}
