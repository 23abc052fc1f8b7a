import { dirname, join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { messageOf } from '../model/lens-error.ts';
import { processWide } from '../model/real-process.ts';
import { type Launch, launchOf } from './launch.ts';
import type { Attachment } from './protocol.ts';

interface SharedThread {
  worker: Worker;
  /** For each lens, what to call if the thread ends. */
  users: Set<(reason: string, cause?: unknown) => void>;
}

/** By launch, since lenses of another version or with other variables cannot share. They outlive a reloaded module. */
const threads = processWide('supervisors', () => new Map<string, SharedThread>());

/** Hands a lens to the supervisor's thread, which is started for the first. Returns the function that lets go of it. */
export function attachToThread(attachment: Attachment, onEnd: (reason: string, cause?: unknown) => void): () => void {
  const launch = launchOf('event-lens-writer.cjs');
  const key = JSON.stringify(launch);
  const thread = threads.get(key) ?? start(key, launch);
  thread.worker.postMessage(attachment, [attachment.port]);
  threads.set(key, thread);
  thread.users.add(onEnd);
  return () => {
    if (!thread.users.delete(onEnd) || thread.users.size > 0) return;
    if (threads.get(key) === thread) threads.delete(key);
    thread.worker.postMessage('end');
  };
}

function start(key: string, launch: Launch): SharedThread {
  const worker = new Worker(launch.file, {
    name: 'event-lens',
    workerData: { ...launch, file: join(dirname(launch.file), 'event-lens-writer-process.cjs') } satisfies Launch,
    // No preload of the app's runs in the thread, from flags or NODE_OPTIONS.
    execArgv: [],
    env: {},
    // Otherwise Node pipes them into the app's own streams, and adds listeners to those.
    stdout: true,
    stderr: true,
    resourceLimits: { maxYoungGenerationSizeMb: 3 },
  });
  const thread: SharedThread = { worker, users: new Set() };
  const end = (reason: string, cause?: unknown): void => {
    if (threads.get(key) === thread) threads.delete(key);
    for (const onEnd of [...thread.users]) onEnd(reason, cause);
  };
  worker.on('error', (error) => end(`the lens's thread failed: ${messageOf(error)}`, error));
  worker.on('exit', () => end("the lens's thread stopped."));
  worker.unref();
  return thread;
}
