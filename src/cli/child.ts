import { type ChildProcess, spawn } from 'node:child_process';
import { constants } from 'node:os';
import { setTimeout } from 'node:timers/promises';
import { inheritedDescriptors } from './descriptors.ts';

export interface Ending {
  code: number | null;
  signal: NodeJS.Signals | null;
}

const IS_WINDOWS = process.platform === 'win32';
const FORWARDED: NodeJS.Signals[] = IS_WINDOWS
  ? ['SIGINT', 'SIGBREAK']
  : [
      'SIGINT',
      'SIGTERM',
      'SIGHUP',
      'SIGQUIT',
      'SIGUSR1',
      'SIGUSR2',
      'SIGALRM',
      'SIGVTALRM',
      'SIGXCPU',
      'SIGABRT',
      'SIGPWR',
    ];
const WITNESS_MS = 50;

/** Told of each signal that the command has been sent. Without a pid, it went to the whole process group. */
export type OnSignal = (signal: NodeJS.Signals, pid?: number) => void;

/** Runs a command on this process's own input and output, and sees that it gets each signal once. Rejects if it cannot start. */
export async function runChild(
  command: string,
  args: readonly string[],
  env: NodeJS.ProcessEnv,
  onSignal: OnSignal,
): Promise<Ending> {
  // On Windows `npm` and its like are scripts, which only a shell starts.
  const child = IS_WINDOWS
    ? spawn([command, ...args].map(quoteForWindows).join(' '), { stdio: 'inherit', env, shell: true })
    : spawn(command, args, { stdio: inheritedDescriptors(), env });
  let witness = startWitness();
  // Ctrl-C goes to the whole process group, so the child has it already; `kill PID` comes here alone. Nothing in a
  // signal tells which it was, except whether another process of the group got it too.
  const forward = async (signal: NodeJS.Signals): Promise<void> => {
    const asked = witness;
    if (!asked) return;
    await setTimeout(asked.signalCode ? 0 : WITNESS_MS);
    if (asked.signalCode !== signal) child.kill(signal);
    else if (witness === asked) witness = startWitness();
    onSignal(signal, asked.signalCode === signal ? undefined : child.pid);
  };
  const forwarded: Promise<void>[] = [];
  const listener = (signal: NodeJS.Signals): void => void forwarded.push(forward(signal));
  for (const signal of FORWARDED) process.on(signal, listener);
  try {
    return await new Promise((resolve, reject) =>
      child.on('error', reject).on('exit', (code, signal) => resolve({ code, signal })),
    );
  } finally {
    for (const signal of FORWARDED) process.off(signal, listener);
    // A shell that dies of Ctrl-C at once leaves its own children still storing their spans.
    await Promise.all(forwarded);
    witness?.stdin?.end();
    witness = undefined;
  }
}

/** Ends this process as the child ended. */
export function endAs({ code, signal }: Ending): void {
  process.exitCode = code ?? 128 + constants.signals[signal as NodeJS.Signals];
  // Node does not die of these two.
  if (signal && signal !== 'SIGUSR1' && signal !== 'SIGPIPE')
    process.stderr.write('', () => process.kill(process.pid, signal));
}

/** A process that does nothing but die of a signal, or end with this one. A console on Windows tells every process. */
function startWitness(): ChildProcess | undefined {
  if (IS_WINDOWS) return undefined;
  const witness = spawn('/bin/sh', ['-c', 'ulimit -c 0; read line'], { stdio: ['pipe', 'ignore', 'ignore'] });
  witness.stdin.on('error', () => {});
  return witness.on('error', () => {});
}

function quoteForWindows(word: string): string {
  return /^[\w./:\\=-]+$/.test(word) ? word : `"${word.replaceAll('"', '""')}"`;
}
