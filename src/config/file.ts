import { existsSync, readFileSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import JSON5 from 'json5';
import { codeOf, LensError, messageOf } from '../model/lens-error.ts';
import { checkOptions } from './check.ts';
import type { Options } from './schema.ts';

export const CONFIG_FILE = 'event-lens.config.json';

/** The nearest `name` in `folder` or one above it. */
export function findUpwards(name: string, folder: string): string | undefined {
  const path = join(folder, name);
  if (existsSync(path)) return path;
  return dirname(folder) === folder ? undefined : findUpwards(name, dirname(folder));
}

/** Reads the file as people save it: with comments, trailing commas, a byte-order mark, in UTF-16. */
export function readConfigFile(path: string, shownAs: string): Partial<Options> {
  const parsed = parse(readText(path, shownAs, 1, 'a configuration'), shownAs);
  if (typeof parsed === 'object' && parsed !== null) Reflect.deleteProperty(parsed, '$schema');
  return checkOptions(parsed, shownAs);
}

/** The text of a file that people may have saved as UTF-16, or with a byte-order mark. */
export function readText(path: string, shownAs: string, maxMb: number, what: string): string {
  return decode(read(path, shownAs, maxMb, what), shownAs);
}

function read(path: string, shownAs: string, maxMb: number, what: string): Buffer {
  let problem: string;
  try {
    const stats = statSync(path);
    if (stats.isFile() && stats.size <= maxMb * 1024 * 1024) return readFileSync(path);
    problem = stats.isFile() ? `the file is over ${maxMb} MB, the limit for ${what}` : 'not a file';
  } catch (error) {
    problem = codeOf(error) === 'ENOENT' ? 'no such file' : `cannot be read: ${messageOf(error)}`;
  }
  throw new LensError(`${shownAs}: ${problem}`);
}

function decode(bytes: Buffer, shownAs: string): string {
  // The first character is ASCII or a byte-order mark, so two bytes tell UTF-16 even without the mark.
  const isLittle = (bytes[0] === 0xff && bytes[1] === 0xfe) || (bytes[0] !== 0 && bytes[1] === 0);
  const isBig = (bytes[0] === 0xfe && bytes[1] === 0xff) || (bytes[0] === 0 && bytes[1] !== 0);
  const text = new TextDecoder(isLittle ? 'utf-16le' : isBig ? 'utf-16be' : 'utf-8').decode(bytes);
  if (text.includes('\0')) throw new LensError(`${shownAs}: not UTF-8 or UTF-16 text; save it as UTF-8`);
  return text;
}

function parse(text: string, shownAs: string): unknown {
  // A file of comments alone sets nothing.
  if (text.replace(/\/\/.*|\/\*[\s\S]*?(?:\*\/|$)/g, '').trim() === '') return {};
  let parsed: unknown;
  try {
    // JSON5 reads `\d` as `d`, which would quietly turn a pattern for secrets, or a Windows path, into something else.
    refuseLoneBackslash(text, shownAs);
    parsed = JSON5.parse(text);
  } catch (error) {
    if (error instanceof LensError) throw error;
    const { lineNumber, columnNumber } = error as { lineNumber?: number; columnNumber?: number };
    const reason = messageOf(error).replace(/^JSON5: | at \d+:\d+$/g, '');
    throw new LensError(`${shownAs}:${lineNumber}:${columnNumber}: not valid JSON: ${reason}`);
  }
  // In a comment, bytes of another encoding do no harm.
  const garbled = /"[^"]*\ufffd[^"]*"/.exec(JSON.stringify(parsed) ?? '');
  if (garbled) throw new LensError(`${shownAs}: ${garbled[0].slice(0, 80)} is not UTF-8 text; save the file as UTF-8`);
  return parsed;
}

function refuseLoneBackslash(text: string, shownAs: string): void {
  for (const token of text.matchAll(/\/\/.*|\/\*[\s\S]*?(?:\*\/|$)|"(?:[^"\\\n]|\\.)*"?|'(?:[^'\\\n]|\\.)*'?/g)) {
    if (token[0].startsWith('/')) continue;
    const lone = [...token[0].matchAll(/\\(.)/g)].find(([, next = '']) => !`"'\\/u`.includes(next));
    if (!lone) continue;
    const line = text.slice(0, token.index).split('\n').length;
    throw new LensError(`${shownAs}:${line}: ${lone[0]} in a string; write each backslash twice, as \\${lone[0]}`);
  }
}
