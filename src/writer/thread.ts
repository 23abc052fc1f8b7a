import { workerData } from 'node:worker_threads';
import { SqliteStore } from '../store/sqlite/sqlite-store.ts';
import {
  BACKLOG,
  DONE,
  GONE,
  HALTED,
  IN_CALL,
  OUT_OF_TIME,
  PHASE,
  type Reply,
  type Request,
  type ThreadData,
} from './protocol.ts';
import { Writer } from './writer.ts';

// The entry point of the writer's thread.

/** Short, so that the thread is never long inside a call. The writer tries again. */
const BUSY_TIMEOUT_MS = 50;

const { path, settings, port, shared } = workerData as ThreadData;
const reply = (message: Reply): void => port.postMessage(message);

function publish(slot: number, value: number): void {
  Atomics.store(shared, slot, value);
  Atomics.notify(shared, slot);
}

const writer = new Writer(settings, {
  openStore: () => new SqliteStore(path, { create: true, busyTimeoutMs: BUSY_TIMEOUT_MS }),
  guard(call) {
    for (publish(IN_CALL, 1); Atomics.load(shared, PHASE) === HALTED; publish(IN_CALL, 1)) {
      publish(IN_CALL, 0);
      Atomics.wait(shared, PHASE, HALTED);
    }
    try {
      return call();
    } finally {
      publish(IN_CALL, 0);
    }
  },
  isOutOfTime: () => Atomics.load(shared, PHASE) === OUT_OF_TIME,
  released: (bytes) => void Atomics.sub(shared, BACKLOG, bytes),
  warn: (message) => reply({ type: 'warning', message }),
  failed(message) {
    reply({ type: 'failed', message });
    port.close();
  },
});

port.on('message', async (request: Request) => {
  if (request.type === 'batch') return writer.accept(request.batch);
  await writer[request.type]();
  reply({ type: 'done', id: request.id });
  publish(DONE, request.id);
  if (request.type === 'close') port.close();
});
process.on('exit', () => publish(DONE, GONE));
