import { formatDuration } from '../../model/duration.ts';
import { plural } from '../../model/figures.ts';
import { isJsonObject, type Json } from '../../model/json.ts';
import { isLibraryFile, isNodeFile, isOwnFile, parseFrame, shortPath } from '../../model/place.ts';
import type { Change, Span, SpanError } from '../../model/span.ts';
import type { Color } from './table.ts';

/** A line of plain text under a span. */
export interface Note {
  text: string;
  color?: Color;
}

export interface NoteOptions {
  payloads?: boolean | undefined;
  stacks?: boolean | undefined;
  /** The folder that file names are relative to. */
  root: string;
}

const MAX_CHANGES = 12;
const MAX_MESSAGE_LINES = 6;

/** All that there is to say about a span besides its error. `width` is what a payload may take before it is spread out. */
export function spanNotes(span: Span, options: NoteOptions, width: number): Note[] {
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
  } = span.attributes ?? {};
  const tags = Object.entries(span.tags ?? {}).map(
    ([name, value]) => `${name}=${typeof value === 'string' ? value : oneLine(value)}`,
  );
  const facts = [...(span.entities ?? []), ...tags];
  const changes = span.changes ?? [];
  const notes: (Note | false)[] = [
    ...span.anomalies.map(({ type, message }): Note => ({ text: `▲ ${type}: ${message}`, color: 'yellow' })),
    span.dropped !== undefined && { text: `${plural(span.dropped, 'span')} of this trace not kept`, color: 'yellow' },
    span.link !== undefined && dim(`set off by trace ${span.link.traceId}`),
    span.kind === 'dispatch' && callSite !== undefined && dim(`emitted at ${callSite}`),
    transaction !== undefined &&
      dim(`transaction ${transaction}, with ${plural(Number(transactionQueries), 'query', 'queries')}`),
    Number(poolWaitMs) >= 1 &&
      dim(`waited ${formatDuration(Number(poolWaitMs))} for a connection; ${poolInUse} of ${poolSize} in use`),
    ...(span.marks ?? []).map(({ level, message }): Note => ({ text: `${level}: ${message}`, color: 'yellow' })),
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

/** A statement or a request speaks for itself; any other effect needs its kind. */
export function effectTitle({ kind, name }: Span): string {
  return kind === 'query' || kind === 'http' || kind === 'mail' ? name : `${kind} ${name}`;
}

/** A few words to stand beside a span's name. */
export function outcomeOf({ attributes = {}, effects }: Span): string {
  const { status, rows, hit, recipients, attempt, queueWaitMs, aborted, control } = attributes;
  const words = [
    typeof status === 'number' && `${status}`,
    aborted === true && 'aborted',
    typeof rows === 'number' && !control && plural(rows, 'row'),
    typeof hit === 'boolean' && (hit ? 'hit' : 'miss'),
    typeof recipients === 'number' && plural(recipients, 'recipient'),
    Number(attempt) > 1 && `attempt ${attempt}`,
    typeof queueWaitMs === 'number' && `queued ${formatDuration(queueWaitMs)}`,
    Number(effects.query) > 1 && plural(Number(effects.query), 'query', 'queries'),
  ];
  return words.filter(Boolean).join(', ');
}

export function errorNotes(error: SpanError, options: NoteOptions, lead = ''): Note[] {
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

/** The first frame in the app's own code, or with `stacks` every frame but the lens's. */
function framesOf({ stack = '' }: SpanError, { stacks, root }: NoteOptions): string[] {
  const frames = stack.split('\n').flatMap((line) => {
    const place = parseFrame(line);
    return place && !isOwnFile(place.file)
      ? [{ file: place.file, text: line.trim().replace(place.file, () => shortPath(place.file, root)) }]
      : [];
  });
  const outsideNode = frames.filter(({ file }) => !isNodeFile(file));
  const first = outsideNode.find(({ file }) => !isLibraryFile(file)) ?? outsideNode[0];
  return (stacks ? frames : first ? [first] : []).map(({ text }) => text);
}

function changeText({ path, before, after }: Change): string {
  const side = (value: Json | undefined): string => (value === undefined ? '(none)' : oneLine(value));
  return `${path && `${path}: `}${side(before)} → ${side(after)}`;
}

/** A snapshot as JavaScript would write it, with class names in front. */
function partsOf(value: Json): { open: string; items: [prefix: string, value: Json][]; close: string } | undefined {
  if (Array.isArray(value)) return { open: '[', items: value.map((item) => ['', item]), close: ']' };
  if (!isJsonObject(value)) return undefined;
  const { $type, ...fields } = value;
  const items = Object.entries(fields).map(([key, field]): [string, Json] => [
    `${/^[\w$]+$/.test(key) ? key : JSON.stringify(key)}: `,
    field,
  ]);
  if ($type && items.length === 1 && 'value' in fields)
    return { open: `${$type}(`, items: [['', fields.value as Json]], close: ')' };
  return { open: $type ? `${$type} {` : '{', items, close: '}' };
}

function oneLine(value: Json): string {
  const parts = partsOf(value);
  if (!parts) return JSON.stringify(value);
  const space = parts.close === '}' && parts.items.length > 0 ? ' ' : '';
  return (
    parts.open + space + parts.items.map(([prefix, item]) => prefix + oneLine(item)).join(', ') + space + parts.close
  );
}

function spread(value: Json, width: number, prefix = '', suffix = ''): string[] {
  const line = prefix + oneLine(value) + suffix;
  const parts = partsOf(value);
  if (!parts || line.length <= width) return [line];
  const inner = parts.items.flatMap(([key, item]) => spread(item, width - 2, key, ','));
  return [prefix + parts.open, ...inner.map((text) => `  ${text}`), parts.close + suffix];
}
