import stringWidth from 'string-width';
import { printable } from '../../model/printable.ts';
import type { Screen } from '../terminal.ts';

const graphemes = new Intl.Segmenter();
const ASCII = /^[ -~]*$/;

/** The columns that plain text takes in a terminal. */
export function widthOf(text: string): number {
  return ASCII.test(text) ? text.length : stringWidth(text);
}

export function pad(text: string, width: number, align: 'left' | 'right' = 'left'): string {
  const space = ' '.repeat(Math.max(0, width - widthOf(text)));
  return align === 'left' ? text + space : space + text;
}

/** As much of the start of `text` as fits. */
function head(text: string, width: number): string {
  let taken = '';
  let used = 0;
  for (const { segment } of graphemes.segment(text)) {
    used += widthOf(segment);
    if (used > width) break;
    taken += segment;
  }
  return taken;
}

export function truncateEnd(text: string, width: number): string {
  return widthOf(text) <= width ? text : `${head(text, width - 1)}…`;
}

/** Cuts the middle, since names differ at both ends: `src/…/mail.js:12`. */
export function truncate(text: string, width: number): string {
  if (widthOf(text) <= width) return text;
  const start = head(text, Math.ceil((width - 1) / 2));
  const rest = Array.from(graphemes.segment(text), ({ segment }) => segment);
  let end = '';
  while (widthOf(rest.at(-1) + end) < width - widthOf(start)) end = rest.pop() + end;
  return `${start}…${end}`;
}

/** Breaks a line, at a space where it can. What follows a break is indented a little further than the line. */
export function wrap(text: string, width: number): string[] {
  const indent = ' '.repeat(Math.min(text.length - text.trimStart().length + 2, Math.floor(width / 2)));
  const lines: string[] = [];
  let rest = text;
  while (widthOf(rest) > width) {
    const fitting = head(rest, width);
    const space = fitting.lastIndexOf(' ');
    const cut = Math.max(
      indent.length + 1,
      space > Math.max(indent.length, fitting.length / 2) ? space : fitting.length,
    );
    lines.push(rest.slice(0, cut));
    rest = indent + rest.slice(cut).trimStart();
  }
  return [...lines, rest];
}

/** Any text as printable lines that fit the screen. */
export function paragraph(text: string, { fits, width }: Screen, paint: (line: string) => string = String): string[] {
  return (fits ? wrap(printable(text), width) : [printable(text)]).map((line) => paint(line));
}

/** Nothing if there are no lines. */
export function titled(title: string, lines: string[], { colors }: Screen): string[] {
  return lines.length > 0 ? [colors.bold(title), ...lines] : [];
}

/** Blocks of lines with an empty line between those that are not empty. */
export function sections(...blocks: string[][]): string[] {
  return blocks.filter((block) => block.length > 0).flatMap((block, index) => (index > 0 ? ['', ...block] : block));
}

/** Text as one word of a command that the user may paste. */
/** A correlation id is the app's text, and may even look like a flag. */
export function traceCommand(id: string): string {
  return `event-lens trace ${id.startsWith('-') ? '-- ' : ''}${shellWord(id)}`;
}

export function shellWord(text: string): string {
  return /^[\w.:@/-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}
