import { AssertionError } from 'node:assert';
import { inspect } from 'node:util';
import { plural } from '../model/figures.ts';
import { quote } from '../model/lens-error.ts';
import { nearest } from '../model/nearest.ts';
import { compilePattern } from '../model/pattern.ts';
import type { Span, SpanKind } from '../model/span.ts';
import type { Trace } from '../reports/trace.ts';
import { buildTree, type SpanNode } from '../reports/tree.ts';
import { treeText } from './tree-text.ts';

const MAX_TREE_LINES = 80;
export const WAIT = 'Await lens.settled(), or use lens.record(), to wait for it.';

/** What was recorded, at the moment of one assertion. */
export class Evidence {
  readonly spans: Span[];
  readonly roots: SpanNode[];
  private readonly caller: (...args: never[]) => void;

  constructor(traces: readonly Trace[], caller: (...args: never[]) => void) {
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
  }

  dispatches(event: unknown): Span[] {
    if (typeof event !== 'string' && typeof event !== 'symbol')
      throw new TypeError(`The event is ${quote(event)}; expected its name`);
    const matches = compilePattern(String(event));
    return this.spans.filter(({ kind, name }) => kind === 'dispatch' && matches(name));
  }

  runs(listener: string): Span[] {
    return this.spans.filter(
      ({ kind, name, status }) => kind === 'listener' && name === listener && status !== 'skipped',
    );
  }

  /** For something that is not there at all. */
  missing(kind: SpanKind, name: string, expected: unknown): never {
    const others = new Set(this.spans.flatMap((span) => (span.kind === kind && span.name !== name ? span.name : [])));
    const meant = nearest(name, others);
    const hints = [
      meant && `Did you mean ${meant}?`,
      this.spans.some(isRunning) && `A listener is still running. ${WAIT}`,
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
    const message = `${problem}\n\nExpected: ${show(expected)}\nActual:   ${show(actual)}\n\nRecorded:\n${tree.join('\n')}\n`;
    throw new AssertionError({ message, expected, actual, operator: this.caller.name, stackStartFn: this.caller });
  }
}

export function isRunning({ kind, status }: Span): boolean {
  return kind === 'listener' && status === 'unfinished';
}
