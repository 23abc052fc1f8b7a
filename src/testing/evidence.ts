import { AssertionError } from 'node:assert';
import { inspect } from 'node:util';
import type { WatcherState } from '../model/documents.ts';
import { plural } from '../model/figures.ts';
import { quote } from '../model/lens-error.ts';
import { nearest } from '../model/nearest.ts';
import { compilePattern } from '../model/pattern.ts';
import { functionName } from '../model/reflect.ts';
import type { Span, SpanKind } from '../model/span.ts';
import type { Trace } from '../model/trace.ts';
import { QUERY_WATCHERS, WATCHER_NAMES } from '../model/watcher-names.ts';
import { buildTree, type SpanNode } from '../reports/tree.ts';
import { listenerName } from './chain.ts';
import { treeText } from './tree-text.ts';

const WATCHERS_OF = new Map<string, readonly string[]>([
  ['query', QUERY_WATCHERS],
  ['http', ['fetch', 'http']],
  ['redis', ['ioredis', 'redis']],
  ['mail', ['nodemailer']],
  ['enqueue', ['bullmq']],
]);
const MAX_TREE_LINES = 80;
export const WAIT = 'Await lens.settled(), or use lens.record(), to wait for it.';

/** A lens, or one recording in it, as assertions see it. */
export interface Source {
  traces(): Trace[];
  watchers: ReadonlyMap<string, WatcherState>;
  hasPayloads: boolean;
  /** That of `shuffleListeners`. */
  seed: number | undefined;
  /** The function that a listener's span is a run of. */
  functionOf(span: Span): object | undefined;
  /** Why a dispatch of the event might have gone unseen. */
  blindness(event: string): string | undefined;
}

/** What was recorded, at the moment of one assertion. */
export class Evidence {
  readonly spans: Span[];
  readonly roots: SpanNode[];
  private readonly caller: (...args: never[]) => void;

  private readonly source: Source;

  constructor(source: Source, caller: (...args: never[]) => void) {
    const traces = source.traces();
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
  }

  dispatches(event: unknown): Span[] {
    if (!['string', 'symbol', 'number'].includes(typeof event))
      throw new TypeError(`The event is ${quote(event)}; expected its name`);
    const matches = compilePattern(String(event));
    return this.spans.filter(({ kind, name }) => kind === 'dispatch' && matches(name));
  }

  /** The runs of a listener that is given by its name or as its function. */
  runs(listener: unknown): Span[] {
    return this.spans.filter(
      (span) => span.kind === 'listener' && span.status !== 'skipped' && this.isRunOf(span, listener),
    );
  }

  /** Two mocks have one name. Only a bound function, which does not tell what it binds, goes by its name. */
  isRunOf(span: Span, listener: unknown): boolean {
    const ran = this.source.functionOf(span);
    const goesByName = typeof listener !== 'function' || (ran !== undefined && functionName(ran).startsWith('bound '));
    return ran === listener || (goesByName && span.name === listenerName(listener));
  }

  /** For an assertion that something did not happen. */
  requireSight(event: string, needsPayloads: boolean): void {
    const reason = needsPayloads && !this.source.hasPayloads ? 'Payloads are off.' : this.source.blindness(event);
    if (reason)
      this.fail(`There is no telling whether ${event} was dispatched. ${reason}`, 'not dispatched', 'unknown');
  }

  /** A count of 0 means nothing if nobody was looking. */
  requireWatched(kind: string): void {
    const { watchers } = this.source;
    if (this.spans.some((span) => span.kind === kind)) return;
    const builtIn = WATCHERS_OF.get(kind);
    const names = builtIn ?? [...watchers.keys()].filter((name) => !WATCHER_NAMES.some((known) => known === name));
    if (names.some((name) => /^(?:watching|waiting)$/.test(watchers.get(name)?.state ?? ''))) return;
    const kinds = [...WATCHERS_OF.keys()].join(', ');
    this.fail(
      builtIn
        ? `None of ${names.join(', ')} is watched.`
        : `No watcher records ${quote(kind)}; the kinds are ${kinds}.`,
      kind,
      'not watched',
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
    const { seed } = this.source;
    const message = `${problem}\n\nExpected: ${show(expected)}\nActual:   ${show(actual)}\n\nRecorded:\n${tree.join('\n')}\n${seed === undefined ? '' : `\nThe order was that of shuffleListeners: ${seed}.\n`}`;
    throw new AssertionError({ message, expected, actual, operator: this.caller.name, stackStartFn: this.caller });
  }
}

export function isRunning({ kind, status }: Span): boolean {
  return kind === 'listener' && status === 'unfinished';
}
