import { workerData } from 'node:worker_threads';
import type { ReplayAnswer } from '../model/replay.ts';
import { SqliteStore } from '../store/sqlite/sqlite-store.ts';
import { guarded, OUT_OF_TIME, PHASE, publish } from './halt.ts';
import { BACKLOG, DONE, GONE, type Reply, type Request, type ThreadData } from './protocol.ts';
import { Writer } from './writer.ts';

// The entry point of the writer's thread.

/** Short, so that the thread is never long inside a call. The writer tries again. */
const BUSY_TIMEOUT_MS = 50;

const { path, settings, port, shared } = workerData as ThreadData;
const reply = (message: Reply): void => port.postMessage(message);

/** The writer asks one question at a time. */
let onAnswer: ((answer: ReplayAnswer) => void) | undefined;

const writer = new Writer(settings, {
  openStore: () => new SqliteStore(path, { create: true, busyTimeoutMs: BUSY_TIMEOUT_MS }),
  guard: (call) => guarded(shared, call),
  isOutOfTime: () => Atomics.load(shared, PHASE) === OUT_OF_TIME,
  released: (bytes) => void Atomics.sub(shared, BACKLOG, bytes),
  warn: (message) => reply({ type: 'warning', message }),
  replay: (question) =>
    new Promise((resolve) => {
      onAnswer = resolve;
      reply({ type: 'replay', question });
    }),
  failed(message) {
    reply({ type: 'failed', message });
    port.close();
  },
});

port.on('message', async (request: Request) => {
  if (request.type === 'batch') return writer.accept(request.batch);
  if (request.type === 'answer') return onAnswer?.(request.answer);
  await writer[request.type]();
  reply({ type: 'done', id: request.id });
  publish(shared, DONE, request.id);
  if (request.type === 'close') port.close();
});
process.on('exit', () => publish(shared, DONE, GONE));
