import { createHook } from 'node:async_hooks';
import { currentScope, type RecordedCall } from '../entries/recorded-call.ts';
import { realProcess } from '../model/real-process.ts';

/** Node's types of async resource for a request that calls back once: files, DNS, crypto and `setImmediate`. */
const ONE_SHOT = /^(?:FSREQ\w+|FILEHANDLECLOSEREQ|GET\w+INFOREQWRAP|QUERYWRAP|\w+REQUEST|Immediate)$/;
const NOT_ONE_SHOT = /^HTTP/;

/**
 * Follows the I/O that a call has begun and that no span covers, such as a `readFile` that nobody awaits. What it
 * goes on to emit or query belongs to the recording, so that has to wait for it.
 */
export class PendingIo {
  private readonly pending = new Map<number, { type: string; resource: object }>();
  private readonly hook: ReturnType<typeof createHook>;

  constructor(call: RecordedCall) {
    this.hook = createHook({
      init: (id, type, _, resource) => {
        if (ONE_SHOT.test(type) && !NOT_ONE_SHOT.test(type) && currentScope()?.calls.includes(call))
          this.pending.set(id, { type, resource });
      },
      after: (id) => void this.pending.delete(id),
    }).enable();
  }

  /** The type of a request that has not called back yet. */
  find(): string | undefined {
    for (const [id, { type, resource }] of this.pending) {
      if (willCallBack(type, resource)) return type;
      this.pending.delete(id);
    }
    return undefined;
  }

  stop(): void {
    this.hook.disable();
  }
}

/** A cancelled immediate never calls back, nor does a request that failed at once or ran synchronously. */
function willCallBack(type: string, resource: object): boolean {
  if (type === 'Immediate') return !Reflect.get(resource, '_destroyed') && (resource as NodeJS.Immediate).hasRef();
  if (type.endsWith('REQUEST')) return 'ondone' in resource;
  const active = (realProcess as { _getActiveRequests?(): object[] })._getActiveRequests?.() ?? [];
  return active.includes(resource);
}
