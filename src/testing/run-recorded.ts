import { ANSWERED_500 } from '../entries/in-process-requests.ts';
import type { RecordedCall } from '../entries/recorded-call.ts';
import { now } from '../model/clock.ts';
import { dataOf, readBuiltIn } from '../model/reflect.ts';
import { noteHandoffs } from './handoffs.ts';
import { PendingIo } from './pending-io.ts';

/** I/O that nobody awaits may go on for ever, as that of a file watcher does, so it is waited for only this long. */
const IO_WAIT_MS = 1000;

/** Runs the function of a recording, and waits for all that it sets off. `pendingIo` is what it gave up waiting for. */
export async function runRecorded<T>(
  call: RecordedCall,
  fn: () => T,
  timeoutMs: number,
): Promise<{ result: Awaited<T>; pendingIo: string | undefined }> {
  const [io, stopNoting] = [new PendingIo(call), noteHandoffs(call)];
  let giveUpAt = Number.POSITIVE_INFINITY;
  const isAlsoBusy = (isRunning: boolean): boolean => {
    if (isRunning || io.find() === undefined) return false;
    giveUpAt = Math.min(giveUpAt, now() + IO_WAIT_MS);
    return now() < giveUpAt;
  };
  const findError = (result: unknown): object | undefined =>
    isFailedInjection(result) && ![...call.parts].some(({ isRequest, owner }) => isRequest && owner === call.recorder)
      ? ANSWERED_500
      : undefined;
  try {
    const result = await call.run('lens.record', fn, timeoutMs, { isAlsoBusy, findError });
    return { result, pendingIo: now() < giveUpAt ? undefined : io.find() };
  } finally {
    io.stop();
    stopNoting();
  }
}

/** A 500 that came over no socket, as from `fastify.inject()` or Hono's `app.request()`. A fetched Response has a URL. */
function isFailedInjection(result: unknown): boolean {
  if (typeof result !== 'object' || result === null) return false;
  if (dataOf(result, 'rawPayload') !== undefined) return dataOf(result, 'statusCode') === 500;
  const read = (key: string): unknown => readBuiltIn(Response.prototype, key, result);
  return dataOf(result, Symbol.toStringTag) === 'Response' && read('status') === 500 && read('url') === '';
}
