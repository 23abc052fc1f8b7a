import { constants } from 'node:fs';
import { appendFile, mkdir } from 'node:fs/promises';
import { dirname } from 'node:path';
import type { Output } from './output.ts';

/** A write that waited on a pipe with no reader would keep the process from ending. */
const FLAGS = constants.O_WRONLY | constants.O_APPEND | constants.O_CREAT | constants.O_NONBLOCK;

/** A span on each line. */
export function jsonLines({ path }: { path: string }): Output {
  return {
    async write(spans) {
      await mkdir(dirname(path), { recursive: true });
      await appendFile(path, spans.map((span) => `${JSON.stringify(span)}\n`).join(''), { mode: 0o600, flag: FLAGS });
    },
  };
}
