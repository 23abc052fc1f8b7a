import { workerData } from 'node:worker_threads';
import { Refusal } from '../outputs/courier.ts';
import { guarded, OUT_OF_TIME, PHASE, publish } from './halt.ts';
import type { Question } from './link.ts';
import { openTarget } from './open-target.ts';
import { printDirectly } from './own-stdio.ts';
import { BACKLOG, DONE, GONE, type Reply, type Request, STORED, type ThreadData } from './protocol.ts';
import { Writer } from './writer.ts';

// The entry point of the writer's thread.

const { place, settings, port, shared } = workerData as ThreadData;
printDirectly();
const reply = (message: Reply): void => port.postMessage(message);

const questions = new Map<number, { settle(answer: { value?: unknown; error?: string }): void; giveUp(): void }>();
let asked = 0;
/** The app's thread is waiting for this one, and cannot answer until that is over. */
let isAwaited = false;

function ask(question: Question): Promise<unknown> {
  const id = ++asked;
  reply({ type: 'question', id, question });
  return new Promise((resolve, reject) => {
    const giveUp = (): void => {
      if (question.type === 'spans') resolve(undefined);
      if (question.type === 'alert')
        reject(new Refusal('It was called as the process ended, and may not have finished.', 'never'));
    };
    const settle = ({ value, error }: { value?: unknown; error?: string }): void =>
      error === undefined ? resolve(value) : reject(new Error(error));
    questions.set(id, { settle, giveUp });
    if (isAwaited) giveUp();
  });
}

const guard = <T>(call: () => T): T => guarded(shared, call);
const warn = (message: string): void => reply({ type: 'warning', message });

const writer = new Writer(settings, {
  openTarget: (alert) => openTarget(place, settings, { guard, alert, warn }),
  isOutOfTime: () => Atomics.load(shared, PHASE) === OUT_OF_TIME,
  released: (bytes) => void Atomics.sub(shared, BACKLOG, bytes),
  warn,
  ask,
  backlogBytes: () => Atomics.load(shared, BACKLOG),
  failed(message) {
    reply({ type: 'failed', message });
    port.close();
  },
});

port.on('message', async (request: Request) => {
  if (request.type === 'batch') return writer.accept(request.batch);
  if (request.type === 'answer') {
    questions.get(request.id)?.settle(request);
    return questions.delete(request.id);
  }
  isAwaited = request.isBlocking ?? false;
  if (isAwaited) for (const { giveUp } of questions.values()) giveUp();
  await writer[request.type](() => publish(shared, STORED, request.id));
  isAwaited = false;
  publish(shared, STORED, request.id);
  reply({ type: 'done', id: request.id });
  publish(shared, DONE, request.id);
  // A socket to an output that hangs would keep the thread.
  if (request.type === 'close') process.exit();
});
process.on('exit', () => {
  for (const slot of [STORED, DONE]) publish(shared, slot, GONE);
});
