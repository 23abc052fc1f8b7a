import { pathToFileURL } from 'node:url';
import { Worker } from 'node:worker_threads';
import { messageOf } from '../model/lens-error.ts';
import type { Output } from './output.ts';

const THREAD = `
const { parentPort, workerData: { url, options } } = require('node:worker_threads');
const made = import(url).then((module) => {
  if (typeof module.default !== 'function') throw new Error('Its default export is not a function.');
  return module.default(options);
});
parentPort.on('message', ({ id, spans }) => made
  .then((output) => (spans ? output.write(spans) : output.close?.()))
  .then(() => parentPort.postMessage({ id }), (error) => parentPort.postMessage({ id, error: String(error?.message ?? error) })));`;

/** Runs an output of the app's own on a thread of its own, where neither a crash nor an endless loop stops the writer. */
export function inThread(path: string, options: unknown, env: Record<string, string | undefined>): Output {
  let worker: Worker | undefined;
  let waiting: { id: number; settle(error: string | undefined): void } | undefined;
  let calls = 0;

  const start = (): Worker => {
    const started = new Worker(THREAD, {
      eval: true,
      workerData: { url: pathToFileURL(path).href, options },
      env,
      execArgv: [],
    });
    const end = (reason: string): void => {
      if (worker !== started) return;
      worker = undefined;
      waiting?.settle(reason);
    };
    started.on('message', ({ id, error }) => id === waiting?.id && waiting?.settle(error));
    started.on('error', (error) => end(messageOf(error))).on('exit', () => end('Its thread has ended.'));
    started.unref();
    return started;
  };
  const call = (spans?: unknown): Promise<void> =>
    new Promise((resolve, reject) => {
      // The call before has timed out, and whatever it holds would pile up.
      if (waiting) void worker?.terminate();
      if (waiting || !worker) worker = start();
      const settle = (error: string | undefined): void => {
        waiting = undefined;
        if (error === undefined) resolve();
        else reject(new Error(error));
      };
      waiting = { id: ++calls, settle };
      worker.postMessage({ id: calls, spans });
    });
  const close = async (): Promise<void> => {
    if (worker && !waiting) await call().catch(() => {});
    // The writer process goes on for the app's other lenses.
    void worker?.terminate();
  };
  return { write: call, close };
}
