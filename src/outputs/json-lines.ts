import { appendFile, mkdir } from 'node:fs/promises';
import { dirname } from 'node:path';
import type { Output } from './output.ts';

/** A span on each line. */
export function jsonLines({ path }: { path: string }): Output {
  return {
    async write(spans) {
      await mkdir(dirname(path), { recursive: true });
      await appendFile(path, spans.map((span) => `${JSON.stringify(span)}\n`).join(''), { mode: 0o600 });
    },
  };
}
