import { execFileSync } from 'node:child_process';
import { EventEmitter } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { createLens } from 'event-lens';
import { orderCascade, SAMPLE_RATE } from '../cascade.js';

const COMMAND = fileURLToPath(new URL('../../bin/event-lens.js', import.meta.url));

/** Every option at its default, recording into a SQLite file. */
export default function lens(options) {
  const folder = mkdtempSync(join(tmpdir(), 'event-lens-bench-'));
  const store = options?.store ?? join(folder, 'lens.db');
  const lens = createLens({ store, spool: folder, sampleRate: SAMPLE_RATE, ...options });
  process.on('exit', () => rmSync(folder, { recursive: true }));
  return {
    ...orderCascade({ bus: lens.wrap(new EventEmitter()) }),
    flush: lens.flush,
    async finish() {
      await lens.close();
      const { spans, sampledOut, dropped, bytes } = JSON.parse(
        execFileSync(process.execPath, [COMMAND, 'status', '--json', '--store', store]),
      );
      return { spans: spans + sampledOut, dropped, bytes };
    },
  };
}
