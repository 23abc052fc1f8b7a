import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { SIGNALS_SUFFIX } from '../process-end.ts';

/** A little longer than a lens takes to store its last spans. */
const GRACE_MS = 3000;
const POLL_MS = 20;

/**
 * Waits for the traced processes that a signal would have ended at once, were the lens not storing their last spans.
 * One whose event loop is blocked never gets to that, and is killed. Returns whether any was.
 */
export async function awaitSignalled(
  runFolder: string,
  signal: NodeJS.Signals,
  only: number | undefined,
): Promise<boolean> {
  const group = groupOf(process.pid);
  const isSignalled = (pid: number): boolean => (only === undefined ? groupOf(pid) === group : pid === only);
  const isWaiting = (pid: number): boolean => fatalSignalsOf(runFolder, pid).includes(signal) && send(pid, 0);
  let pids = readdirSync(runFolder)
    .filter((name) => name.endsWith(SIGNALS_SUFFIX))
    .map((name) => Number.parseInt(name, 10))
    .filter(isSignalled);
  for (const deadline = Date.now() + GRACE_MS; Date.now() < deadline; await setTimeout(POLL_MS)) {
    pids = pids.filter(isWaiting);
    if (pids.length === 0) return false;
  }
  return pids.filter((pid) => send(pid, 'SIGKILL')).length > 0;
}

function fatalSignalsOf(runFolder: string, pid: number): string[] {
  return textOf(join(runFolder, pid + SIGNALS_SUFFIX)).split(',');
}

/** Undefined for every process where there is no /proc. */
function groupOf(pid: number): string | undefined {
  return /\) \S+ \d+ (\d+)/.exec(textOf(`/proc/${pid}/stat`))?.[1];
}

function textOf(file: string): string {
  try {
    return readFileSync(file, 'utf8');
  } catch {
    return '';
  }
}

function send(pid: number, signal: 0 | 'SIGKILL'): boolean {
  try {
    return process.kill(pid, signal);
  } catch {
    return false;
  }
}
