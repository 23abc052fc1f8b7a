import { formatDuration } from '../../model/duration.ts';
import { formatCount, formatTime, plural } from '../../model/figures.ts';
import { printable } from '../../model/printable.ts';
import { isEffect } from '../../model/span.ts';
import type { Trace } from '../../model/trace.ts';
import { type OutlineRow, outline } from '../../reports/outline.ts';
import { effectTitle, type Note, type NoteOptions, notesOf, outcomeOf, timesOf } from '../../reports/span-notes.ts';
import { summarise } from '../../reports/trace.ts';
import { buildTree } from '../../reports/tree.ts';
import type { Screen } from '../terminal.ts';
import { Axis, BLOCKING, UNFINISHED, WAITING } from './bars.ts';
import type { Color } from './table.ts';
import { pad, truncate, truncateEnd, widthOf, wrap } from './text.ts';

export interface WaterfallOptions extends NoteOptions {
  all?: boolean | undefined;
  legend: boolean;
}

/** A row's left side before it is cut to fit. */
interface Title {
  row: OutlineRow;
  /** The tree's lines before the name, and before the notes under it. */
  guide: string;
  guideBelow: string;
  name: string;
  color: Color | undefined;
  badges: Note[];
}

const CRITICAL = '┃';
const DISPATCH = '◆';
const EFFECT = '▸';
const MAX_EFFECT_WIDTH = 80;
const FAILED = '✖';
const FAILED_BELOW = '↓✖';
const GUTTER = 2;
const TIME_WIDTH = 8;
const ROOM_FOR_BLOCKING = 90;

/** A trace as a tree, with a bar for each span on one time axis. */
export function renderTrace(trace: Trace, screen: Screen, options: WaterfallOptions): string[] {
  const { colors, width } = screen;
  const roots = buildTree(trace.spans);
  const titles = titlesOf(outline(roots, !options.all), screen);
  const figuresWidth = TIME_WIDTH * (width >= ROOM_FOR_BLOCKING ? 2 : 1) + 2;
  const longest = titles.reduce(
    (most, title) => Math.max(most, widthOf(title.guide + title.name + badgeText(title))),
    0,
  );
  const room = width - GUTTER - figuresWidth;
  const titleWidth = screen.fits ? Math.min(longest, room - Math.floor(width / 4)) : longest;
  const axis = new Axis(
    roots.reduce((end, root) => Math.max(end, root.endMs), 0),
    Math.max(screen.fits ? 1 : 30, room - titleWidth),
  );
  const figures = (time: string, blocking: string): [string, string] => [
    pad(time, TIME_WIDTH, 'right'),
    width >= ROOM_FOR_BLOCKING ? pad(blocking, TIME_WIDTH, 'right') : '',
  ];

  const body = titles.flatMap((title) => {
    const { row } = title;
    const spans = row.nodes.map((node) => node.span);
    const isCritical = row.nodes.some((node) => node.critical);
    const gutter = isCritical ? `${colors.magenta(CRITICAL)} ` : '  ';
    const [time, blocking] = figures(...timesOf(spans));
    const paint = colors[spans.some(({ status }) => status === 'error') ? 'red' : isCritical ? 'magenta' : 'blue'];
    const noteWidth = Math.max(10, width - GUTTER - widthOf(title.guideBelow));
    // A statement that did not fit is given in full with the payloads.
    const [{ span }] = row.nodes;
    const isCut =
      !row.fold &&
      isEffect(span.kind) &&
      (widthOf(span.name) > MAX_EFFECT_WIDTH || widthOf(title.guide + title.name) > titleWidth);
    const notes = [
      ...(isCut && options.payloads ? [{ text: span.name }] : []),
      ...notesOf(row, options, noteWidth),
    ].flatMap(({ text, color }) => {
      const lines = screen.fits ? wrap(printable(text), noteWidth) : [printable(text)];
      return lines.map((line) => gutter + colors.dim(title.guideBelow) + (color ? colors[color](line) : line));
    });
    return [
      `${gutter}${renderTitle(title, titleWidth, screen)}${time}${colors.dim(blocking)}  ${paint(axis.bar(spans))}`,
      ...notes,
    ];
  });
  const header = colors.dim(`${' '.repeat(GUTTER + titleWidth)}${figures('time', 'block').join('')}  ${axis.ruler()}`);
  return [...heading(trace, screen), '', header, ...body, ...(options.legend ? ['', ...legend(body, screen)] : [])];
}

function heading(trace: Trace, screen: Screen): string[] {
  const { colors } = screen;
  const { name, status, durationMs, spanCount, startedAt, correlationId, traceId, service } = summarise(trace);
  const verdict = colors[status === 'error' ? 'red' : status === 'ok' ? 'green' : 'yellow'];
  const facts = [
    durationMs === null ? [] : formatDuration(durationMs),
    plural(spanCount, 'span'),
    service ?? [],
    formatTime(startedAt),
  ];
  const ids =
    correlationId === traceId ? [`trace ${traceId}`] : [`correlation id ${correlationId}`, `trace ${traceId}`];
  const piece = (text: string, paint: (text: string) => string = String): Piece => ({ text: printable(text), paint });
  return [
    ...flow([piece(name, colors.bold), piece(status, verdict), ...facts.flat().map((fact) => piece(fact))], screen),
    ...flow(
      ids.map((id) => piece(id, colors.dim)),
      screen,
    ),
  ];
}

/** Explains the signs that this trace has, and no others. */
function legend(body: readonly string[], screen: Screen): string[] {
  const meanings = [
    [DISPATCH, 'event'],
    [EFFECT, 'effect'],
    [BLOCKING, 'blocking'],
    [WAITING, 'waiting'],
    [UNFINISHED, 'unfinished'],
    [CRITICAL, 'critical path'],
    [FAILED, 'failed'],
    [FAILED_BELOW, 'failure below'],
  ];
  const used = meanings.filter(([sign = '']) => body.some((line) => line.includes(sign)));
  return flow(
    used.map((meaning) => ({ text: meaning.join(' '), paint: screen.colors.dim })),
    screen,
  );
}

interface Piece {
  text: string;
  paint(text: string): string;
}

/** Sets pieces side by side, on as many lines as they need. */
function flow(pieces: readonly Piece[], { width, fits }: Screen): string[] {
  const lines: string[] = [];
  let used = 0;
  for (const { text, paint } of pieces) {
    for (const part of fits ? wrap(text, width) : [text]) {
      const isNewLine = lines.length === 0 || (fits && used + 2 + widthOf(part) > width);
      lines.push(isNewLine ? paint(part) : `${lines.pop()}  ${paint(part)}`);
      used = widthOf(part) + (isNewLine ? 0 : used + 2);
    }
  }
  return lines;
}

function titlesOf(rows: readonly OutlineRow[], { width }: Screen): Title[] {
  // Past this depth the outer lines give way, so that names stay on the screen.
  const maxLevels = Math.floor(width / 10);
  const rails = new Map<OutlineRow | undefined, string[]>();
  const draw = (levels: string[], depth: number): string =>
    depth > maxLevels ? `⋯  ${levels.slice(1 - maxLevels).join('')}` : levels.join('');
  return rows.map((row) => {
    const above = rails.get(row.parent) ?? [];
    const own = row.parent ? [...above, row.isLast ? '   ' : '│  '].slice(-maxLevels) : [];
    rails.set(row, own);
    const guide = row.parent ? draw([...above, row.isLast ? '└─ ' : '├─ '], row.depth) : '';
    const hasChildren = !row.fold && row.nodes[0].children.length > 0;
    return {
      row,
      guide,
      guideBelow: draw(own, row.depth) + (hasChildren ? '│ ' : '  '),
      ...nameOf(row),
      badges: badgesOf(row),
    };
  });
}

function nameOf({ nodes, fold }: OutlineRow): Pick<Title, 'name' | 'color'> {
  const { span } = nodes[0];
  if (fold === 'deep')
    return {
      name: `… ${plural(
        nodes.reduce((sum, node) => sum + node.size, 0),
        'span',
      )} deeper`,
      color: 'dim',
    };
  if (fold)
    return {
      name: `… ${formatCount(nodes.length)} more × ${truncateEnd(printable(span.name), MAX_EFFECT_WIDTH)}`,
      color: 'dim',
    };
  if (isEffect(span.kind))
    return { name: `${EFFECT} ${truncateEnd(printable(effectTitle(span)), MAX_EFFECT_WIDTH)}`, color: 'green' };
  const name = span.kind === 'dispatch' ? `${DISPATCH} ${printable(span.name)}` : printable(span.name);
  return {
    name,
    color:
      span.status === 'skipped'
        ? 'dim'
        : span.kind === 'dispatch'
          ? 'cyan'
          : span.kind === 'listener'
            ? undefined
            : 'bold',
  };
}

function badgesOf({ nodes, fold, parent }: OutlineRow): Note[] {
  const [{ span }] = nodes;
  const failed = nodes.filter((node) => node.span.status === 'error').length;
  const above = parent?.nodes[0].span;
  const { bus, library } = span.attributes ?? {};
  const badges: (Note | false)[] = [
    failed > 0 && { text: fold ? `${FAILED} ${formatCount(failed)}` : FAILED, color: 'red' },
    failed === 0 && nodes.some((node) => node.errors > 0) && { text: FAILED_BELOW, color: 'red' },
    fold !== undefined && nodes.some((node) => node.anomalies > 0) && { text: '▲', color: 'yellow' },
    nodes.some((node) => node.span.status === 'unfinished') && { text: 'unfinished', color: 'yellow' },
    span.late === true && { text: 'late', color: 'yellow' },
    !fold &&
      span.kind === 'dispatch' &&
      bus !== undefined && { text: `on ${printable(`${bus}${library ? ` of ${library}` : ''}`)}`, color: 'dim' },
    above !== undefined &&
      above.service !== span.service && { text: `in ${printable(span.service ?? 'an unnamed service')}`, color: 'dim' },
    !fold && outcomeOf(span) !== '' && { text: printable(outcomeOf(span)), color: 'dim' },
  ];
  return badges.filter((badge) => badge !== false);
}

function badgeText({ badges }: Pick<Title, 'badges'>): string {
  return badges.map(({ text }) => ` ${text}`).join('');
}

function renderTitle({ row, guide, name, color, badges: all }: Title, width: number, { colors }: Screen): string {
  const room = width - widthOf(guide);
  // The name matters more than the badges after the first.
  const badges = [...all];
  while (
    badges.length > 0 &&
    room - widthOf(badgeText({ badges })) < Math.min(widthOf(name), badges.at(-1)?.color === 'dim' ? 24 : 3)
  )
    badges.pop();
  // The start of a statement says the most.
  const shown = (row.nodes[0].span.kind === 'query' ? truncateEnd : truncate)(
    name,
    Math.max(1, room - widthOf(badgeText({ badges }))),
  );
  const painted = badges.map((badge) => ` ${colors[badge.color ?? 'dim'](badge.text)}`).join('');
  return (
    colors.dim(guide) +
    (color ? colors[color](shown) : shown) +
    painted +
    ' '.repeat(Math.max(0, room - widthOf(shown + badgeText({ badges }))))
  );
}
