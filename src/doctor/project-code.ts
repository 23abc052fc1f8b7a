import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { readManifest } from '../packages/manifest.ts';

const CODE_FILE = /\.[cm]?[jt]sx?$/;
const GENERATED = /^(?:\.|node_modules$|dist$|build$|out$|coverage$)/;
const MAX_FILES = 10_000;
const MAX_FILE_BYTES = 512 * 1024;

/** The project's scripts and those of its source files that mention the lens or configure Vitest, as one text. */
export function readProjectCode(folders: readonly string[]): string {
  const texts = folders.flatMap((folder) => Object.values(readManifest(folder)?.scripts ?? {}));
  const queue = new Set(folders);
  let files = 0;
  for (const folder of queue) {
    try {
      for (const entry of readdirSync(folder, { withFileTypes: true })) {
        const path = join(folder, entry.name);
        if (entry.isDirectory() && !GENERATED.test(entry.name)) queue.add(path);
        if (!entry.isFile() || !CODE_FILE.test(entry.name) || statSync(path).size > MAX_FILE_BYTES) continue;
        if (++files > MAX_FILES) return texts.join('\n');
        const text = readFileSync(path, 'utf8');
        if (text.includes('event-lens') || /^vite(?:st)?\./.test(entry.name)) texts.push(text);
      }
    } catch {
      // What cannot be read counts as not set up, and the advice for that does no harm.
    }
  }
  return texts.join('\n');
}
