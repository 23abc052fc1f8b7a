import picocolors from 'picocolors';
import { printable } from '../model/printable.ts';
import { hasColor } from '../model/variables.ts';

type Colors = ReturnType<typeof picocolors.createColors>;

/** What rendering needs to know of where its text goes. */
export interface Screen {
  colors: Colors;
  width: number;
  /** The width is real. In a pipe it only sizes the bars, and no text is cut or wrapped. */
  fits: boolean;
}

const PIPE_WIDTH = 110;
const MIN_WIDTH = 30;
const MAX_WIDTH = 200;

export function screen(): Screen {
  const { stdout, env } = process;
  const columns = (stdout.isTTY && stdout.columns) || Math.floor(Number(env.COLUMNS)) || undefined;
  const width = Math.min(MAX_WIDTH, Math.max(MIN_WIDTH, columns ?? PIPE_WIDTH));
  return { colors: picocolors.createColors(hasColor()), width, fits: columns !== undefined };
}

/** Data, for stdout. Recorded text in it must already be `printable`. */
export function print(lines: readonly string[]): void {
  if (lines.length > 0) process.stdout.write(`${lines.map((line) => line.trimEnd()).join('\n')}\n`);
}

export function printJson(value: unknown, indent = 2): void {
  print(JSON.stringify(value, null, indent).split('\n').map(printable));
}

/** A message, for stderr. */
export function say(message: string): void {
  process.stderr.write(`${message.split('\n').map(printable).join('\n')}\n`);
}
