import type { Anomaly } from '../model/anomaly.ts';
import { formatDuration } from '../model/duration.ts';
import { plural } from '../model/figures.ts';
import { isForeign } from '../model/foreign.ts';
import type { Json } from '../model/json.ts';
import { lapText } from '../model/lap.ts';
import { isLibraryFile, isNodeFile, isOwnFile, parseFrame, shortPath } from '../model/place.ts';
import type { Change, Mark, Span, SpanError } from '../model/span.ts';
import type { OutlineRow } from './outline.ts';
import { descendants, type SpanNode } from './tree.ts';
import { oneLine, spread } from './value-text.ts';

// What a waterfall says about a span, in the terminal and on a page.

/** A line of plain text under a span. */
export interface Note {
  text: string;
  color?: 'red' | 'yellow' | 'dim';
}

export interface NoteOptions {
  payloads?: boolean | undefined;
  stacks?: boolean | undefined;
  /** The folder that file names are relative to. */
  root: string;
}

const MAX_LOOP = 24;
const MAX_CHANGES = 12;
const MAX_MESSAGE_LINES = 6;

/** All that there is to say about a span besides its error. `width` is what a payload may take before it is spread out. */
function spanNotes(span: Span, options: NoteOptions, width: number): Note[] {
  const dim = (text: string): Note => ({ text, color: 'dim' });
  const {
    callSite,
    listeners,
    unfollowed,
    url,
    bindings,
    transaction,
    transactionQueries,
    poolWaitMs,
    poolInUse,
    poolSize,
    arguments: args,
    result,
  } = span.attributes ?? {};
  const tags = Object.entries(span.tags ?? {}).map(
    ([name, value]) => `${name}=${typeof value === 'string' ? value : oneLine(value)}`,
  );
  const facts = [...(span.entities ?? []), ...tags];
  const changes = span.changes ?? [];
  const showsCall = options.payloads === true && span.kind === 'step';
  const notes: (Note | false)[] = [
    ...span.anomalies.map(({ type, message }): Note => ({ text: `▲ ${type}: ${message}`, color: 'yellow' })),
    span.dropped !== undefined && { text: `${plural(span.dropped, 'span')} of this trace not kept`, color: 'yellow' },
    span.link !== undefined &&
      dim(`${span.attributes?.replay ? 'a replay from' : 'set off by'} trace ${span.link.traceId}`),
    span.kind === 'dispatch' && callSite !== undefined && dim(`emitted at ${callSite}`),
    transaction !== undefined &&
      dim(`transaction ${transaction}, with ${plural(Number(transactionQueries), 'query', 'queries')}`),
    Number(poolWaitMs) >= 1 &&
      dim(`waited ${formatDuration(Number(poolWaitMs))} for a connection; ${poolInUse} of ${poolSize} in use`),
    (span.kind === 'step' || (span.kind === 'query' && options.payloads === true)) &&
      callSite !== undefined &&
      dim(`called at ${callSite}`),
    ...(span.marks ?? []).map((mark) => markNote(mark, options)),
    showsCall && args !== undefined && { text: `arguments ${oneLine(args)}` },
    showsCall && result !== undefined && { text: `returned ${oneLine(result)}` },
    span.status === 'cancelled' && { text: `cancelled: ${span.attributes?.cancelled ?? 'aborted'}`, color: 'yellow' },
    options.payloads === true && url !== undefined && { text: String(url) },
    options.payloads === true && bindings !== undefined && { text: oneLine(bindings) },
    listeners !== undefined && dim(`listeners ${listeners}`),
    unfollowed !== undefined && dim('returned a thenable, which is not followed'),
    facts.length > 0 && dim(facts.join('  ')),
    ...changes.slice(0, MAX_CHANGES).map((change) => dim(changeText(change))),
    changes.length > MAX_CHANGES && dim(`… and ${plural(changes.length - MAX_CHANGES, 'more change')}`),
    ...(options.payloads && span.payload !== undefined ? spread(span.payload, width).map((text) => ({ text })) : []),
  ];
  return notes.filter((note) => note !== false);
}

/** A log line or an error goes by its level, and any other mark by its type. */
export function markLabel({ type, level }: Pick<Mark, 'type' | 'level'>): string {
  return type === 'log' || type === 'error' ? level : type;
}

function markNote({ type, level, message, actor, lap, fields }: Mark, { payloads }: NoteOptions): Note {
  const words = [
    `${markLabel({ type, level })}: ${message}`,
    actor && `by ${actor}`,
    lap && lapText(lap),
    payloads && fields !== undefined && oneLine(fields),
  ];
  return {
    text: words.filter(Boolean).join(' '),
    color: ['trace', 'debug', 'info'].includes(level) ? 'dim' : 'yellow',
  };
}

function errorNotes(error: SpanError, options: NoteOptions, lead = ''): Note[] {
  const [first, ...more] = error.message.split(/\r?\n/).filter((line) => line.trim() !== '');
  const lines = options.stacks ? more : more.slice(0, MAX_MESSAGE_LINES - 1);
  const heading = `${lead}${error.name}${first ? `: ${first}` : ''}`;
  return [
    ...[heading, ...lines, ...(lines.length < more.length ? ['…'] : [])].map((text): Note => ({ text, color: 'red' })),
    ...framesOf(error, options).map((frame): Note => ({ text: `  ${frame}`, color: 'dim' })),
    ...(error.cause ? errorNotes(error.cause, options, 'caused by ') : []),
    ...(error.errors ?? []).flatMap((member) => errorNotes(member, options, 'among them ')),
  ];
}

/** A statement or a request speaks for itself; any other effect needs its kind. */
export function effectTitle({ kind, name }: Span): string {
  return kind === 'query' || kind === 'http' || kind === 'mail' ? name : `${kind} ${name}`;
}

/** A few words to stand beside a span's name. */
export function outcomeOf({ kind, attributes = {}, effects }: Span): string {
  const { duplicate, status, rows, hit, recipients, attempt, queueWaitMs, aborted, control, group, resumed } =
    attributes;
  const words = [
    typeof status === 'number' && `${status}`,
    aborted === true && 'aborted',
    kind === 'step' && typeof group === 'string' && `in ${group}`,
    kind === 'step' && resumed === true && 'resumed',
    typeof rows === 'number' && !control && plural(rows, 'row'),
    duplicate === true && 'duplicate',
    typeof hit === 'boolean' && (hit ? 'hit' : 'miss'),
    typeof recipients === 'number' && plural(recipients, 'recipient'),
    Number(attempt) > 1 && `attempt ${attempt}`,
    typeof queueWaitMs === 'number' && `queued ${formatDuration(queueWaitMs)}`,
    Number(effects.query) > 1 && plural(Number(effects.query), 'query', 'queries'),
  ];
  return words.filter(Boolean).join(', ');
}

/** The first frame in the app's own code, or with `stacks` every frame but the lens's. */
export function framesOf({ stack = '' }: SpanError, { stacks, root }: NoteOptions): string[] {
  const frames = stack.split('\n').flatMap((line) => {
    const place = parseFrame(line);
    return place && !isOwnFile(place.file) && place.file !== 'node:async_hooks'
      ? [{ file: place.file, text: line.trim().replace(place.file, () => shortPath(place.file, root)) }]
      : [];
  });
  const outsideNode = frames.filter(({ file }) => !isNodeFile(file));
  const first = outsideNode.find(({ file }) => !isLibraryFile(file)) ?? outsideNode[0];
  return (stacks ? frames : first ? [first] : []).map(({ text }) => text);
}

export function changeText({ path, before, after }: Change): string {
  const side = (value: Json | undefined): string => (value === undefined ? '(none)' : oneLine(value));
  return `${path && `${path}: `}${side(before)} → ${side(after)}`;
}

export function notesOf({ nodes, fold, parent }: OutlineRow, options: NoteOptions, width: number): Note[] {
  const failed =
    fold === 'deep' ? descendants(nodes).find(isSourceOfError) : fold ? undefined : nodes.find(isSourceOfError);
  const error = failed?.span.error ? errorNotes(failed.span.error, options) : [];
  if (fold) return error;
  const { span } = nodes[0];
  const anomalies = span.anomalies.filter((anomaly) => !isToldAbove(anomaly, span, parent));
  return [...error, ...spanNotes({ ...span, anomalies }, options, width)];
}

/** In a loop, each round would say again what the first has said. */
function isToldAbove({ type }: Anomaly, { name, event }: Span, parent: OutlineRow | undefined): boolean {
  for (let row = parent, steps = 0; row && steps < MAX_LOOP; row = row.parent, steps++) {
    const { span } = row.nodes[0];
    if (span.name === name && span.event === event && span.anomalies.some((one) => one.type === type)) return true;
  }
  return false;
}

/** An error is spelled out where it was thrown, not on each span that it passed through. */
function isSourceOfError({ span, children }: SpanNode): boolean {
  // An error can pass a dispatch without failing it, as one from `emitAsync` does.
  const below = children.flatMap((child) => [child, ...(child.span.kind === 'dispatch' ? child.children : [])]);
  return span.error !== undefined && !below.some((child) => child.span.error === span.error);
}

/** A fold shows sums. */
export function timesOf(spans: readonly Span[]): [time: string, blocking: string] {
  if (spans.every(({ status }) => status === 'skipped')) return ['skipped', ''];
  const sum = (of: (span: Span) => number): string =>
    formatDuration(spans.reduce((total, span) => total + of(span), 0));
  return [
    spans.some(({ durationMs }) => durationMs === null) ? '…' : sum((span) => span.durationMs ?? 0),
    spans.every(isForeign) ? '' : sum((span) => span.blockingMs),
  ];
}
