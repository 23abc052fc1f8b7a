import { appendFileSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { RUN_VARIABLE } from './config/environment.ts';
import type { Config } from './config/load.ts';
import type { RunNote } from './model/run-note.ts';
import { PENDING_SUFFIX } from './pending-spans.ts';

// `event-lens run` gives its processes a temporary folder, where they leave what does not go straight to the store.

const NOTES_FILE = 'notes.jsonl';
const MAX_NOTES = 200;
const APP_CONFIG = Symbol.for('event-lens.appConfig');
const written = new Set<string>();

/** Undefined unless this process runs under `event-lens run`. */
export const runFolder: string | undefined = process.env[RUN_VARIABLE] || undefined;

/** Tells `event-lens run` something for its summary, once. Outside a run it does nothing. */
export function tellRun(note: RunNote): void {
  if (!runFolder) return;
  const line = `${JSON.stringify(note)}\n`;
  if (written.has(line) || written.size >= MAX_NOTES) return;
  written.add(line);
  try {
    appendFileSync(join(runFolder, NOTES_FILE), line);
  } catch {
    // This process has outlived the run.
  }
}

export function readRunNotes(folder: string): RunNote[] {
  const text = readFileSync(join(folder, NOTES_FILE), { encoding: 'utf8', flag: 'a+' });
  const killed: RunNote[] = readdirSync(folder).some((name) => name.endsWith(PENDING_SUFFIX))
    ? [{ type: 'killed' }]
    : [];
  return [...new Set(text.split('\n'))].flatMap(parseNote).concat(killed);
}

function parseNote(line: string): RunNote[] {
  try {
    return [JSON.parse(line)];
  } catch {
    // The last line is empty, and a full disk may have cut another.
    return [];
  }
}

/** A test lens takes a bus over from the app's own lens, and what it stores has to follow that one's options. */
export function shareAppConfig(config: Config): void {
  if (runFolder) Object.defineProperty(globalThis, APP_CONFIG, { value: config, configurable: true });
}

export function findAppConfig(): Config | undefined {
  return Reflect.get(globalThis, APP_CONFIG);
}
