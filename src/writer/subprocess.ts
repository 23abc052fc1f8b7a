import { spawn } from 'node:child_process';
import { basename } from 'node:path';
import { Worker } from 'node:worker_threads';
import { messageOf } from '../model/lens-error.ts';
import type { Launch } from './launch.ts';

// SQLite's files are never opened in the app's own process. POSIX drops all of a process's locks on a file when any
// descriptor of it is closed, as a backup from inside the app does. And SQLite maps one of its files into memory, so a
// process dies of SIGBUS when that file is truncated. docs/architecture.md has the measurements.

export interface Subprocess<Message> {
  /** It is a thread, since this runtime cannot start a process. Only a thread can be given shared memory. */
  readonly isThread: boolean;
  send(message: Message): void;
  /** Whether it keeps its parent alive. */
  hold(isHeld: boolean): void;
}

export interface SubprocessEvents<Reply> {
  message(reply: Reply): void;
  /** Called once, after its last message. `reason` completes "it stopped: …". */
  exit(reason: string): void;
}

/** The last message of a process that an uncaught error ends. */
export interface Crash {
  crash: string;
}

/** Far more than is needed. With a low ceiling V8 collects sooner instead of growing. */
const OLD_SPACE_MB = 512;
const SEMI_SPACE_MB = 8;

/** Starts one of the package's own programs. It has no preload of the app's, and ends when its parent does. */
export function startSubprocess<Message, Reply>(launch: Launch, events: SubprocessEvents<Reply>): Subprocess<Message> {
  return (canStartProcess() ? startProcess : startWorker)(launch, events);
}

function startProcess<Message, Reply>(
  { file, env, flags }: Launch,
  events: SubprocessEvents<Reply>,
): Subprocess<Message> {
  const limits = [`--max-old-space-size=${OLD_SPACE_MB}`, `--max-semi-space-size=${SEMI_SPACE_MB}`, '--v8-pool-size=1'];
  const child = spawn(process.execPath, [...flags, ...limits, '--no-warnings', file], {
    env,
    // Outputs and the log channel print to the app's own descriptors.
    stdio: ['ignore', 'inherit', 'inherit', 'ipc'],
    serialization: 'advanced',
    // Ctrl-C goes to the app's whole process group, and the app's last spans come after it.
    detached: process.platform !== 'win32',
    windowsHide: true,
  });
  let failure = '';
  child.on('message', (reply: Reply & Partial<Crash>) => {
    if (reply.crash === undefined) events.message(reply);
    else failure = reply.crash;
  });
  child.on('error', (error) => (failure ||= `it could not be started (${messageOf(error)})`));
  child.on('close', (code, signal) => events.exit(failure || reasonOf(code, signal)));
  return {
    isThread: false,
    // A failure to send shows as the exit that follows.
    send: (message) => void (child.connected && child.send(message as object, () => {})),
    hold(isHeld) {
      for (const handle of [child, child.channel]) handle?.[isHeld ? 'ref' : 'unref']();
    },
  };
}

function startWorker<Message, Reply>({ file, env }: Launch, events: SubprocessEvents<Reply>): Subprocess<Message> {
  const worker = new Worker(file, {
    name: 'event-lens',
    execArgv: [],
    env,
    // Otherwise Node pipes them into the app's own streams, and adds listeners to those.
    stdout: true,
    stderr: true,
    resourceLimits: { maxYoungGenerationSizeMb: 3 * SEMI_SPACE_MB, maxOldGenerationSizeMb: OLD_SPACE_MB },
  });
  let failure = 'its thread ended';
  worker.on('message', events.message).on('error', (error) => (failure = messageOf(error)));
  worker.on('exit', () => events.exit(failure));
  return {
    isThread: true,
    send: (message) => worker.postMessage(message),
    hold: (isHeld) => (isHeld ? worker.ref() : worker.unref()),
  };
}

/** In Electron or a packaged executable, `execPath` would start the app itself again. */
function canStartProcess(): boolean {
  const isPackaged = process.getBuiltinModule('node:sea')?.isSea() || 'pkg' in process;
  return /^node(?:js)?[\d.-]*(?:\.exe)?$/i.test(basename(process.execPath)) && !isPackaged && !process.permission;
}

function reasonOf(code: number | null, signal: string | null): string {
  if (signal === 'SIGABRT') return 'it ran out of memory or crashed (SIGABRT)';
  if (signal === 'SIGBUS') return "one of the store's files was truncated or overwritten (SIGBUS)";
  return signal ? `it was ended by ${signal}` : `it exited with code ${code}`;
}
