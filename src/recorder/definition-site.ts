import type { Session } from 'node:inspector';
import { now } from '../model/clock.ts';
import type { Place } from '../model/place.ts';
import { realProcess } from '../model/real-process.ts';
import type { AppFunction } from './context.ts';
import { originalPlace } from './source-maps.ts';

interface Remote {
  objectId?: string;
  value?: { scriptId: string; lineNumber: number; columnNumber: number };
}
interface Reply {
  result?: Remote;
  internalProperties?: { name: string; value?: Remote }[];
}

const HANDLE = '__eventLensFunction';
/** All look-ups together get this long, plus a hundredth of the time that the process has run. */
const BUDGET_MS = 500;
const scripts = new Map<string, string>();
let spentMs = 0;

/**
 * Where a function is written. Only V8's inspector knows, through a session inside the process that opens no port.
 * It is slow, so it serves only for a nameless listener whose registration the lens did not see.
 */
export function definitionSiteOf(fn: AppFunction): Place | undefined {
  const start = now();
  if (spentMs > BUDGET_MS + start / 100) return undefined;
  // Under Jest `globalThis` is a sandbox, which the inspector does not evaluate in; Node's modules are shared.
  const holder = realProcess.getBuiltinModule('node:v8');
  let session: Session | undefined;
  try {
    Object.defineProperty(holder, HANDLE, { value: fn, configurable: true });
    session = new (realProcess.getBuiltinModule('node:inspector').Session)();
    session.connect();
    return locate(session);
  } catch {
    // Node was built without the inspector, or the permission model forbids it.
    return undefined;
  } finally {
    session?.disconnect();
    Reflect.deleteProperty(holder, HANDLE);
    spentMs += now() - start;
  }
}

function locate(session: Session): Place | undefined {
  const ask = (method: string, parameters: object): Reply => {
    let reply: Reply = {};
    // A session on its own thread answers before `post` returns.
    session.post(method, parameters, (_, result) => {
      reply = result ?? {};
    });
    return reply;
  };
  const internal = (objectId: string | undefined, name: string): Remote | undefined => {
    const { internalProperties } = ask('Runtime.getProperties', { objectId, ownProperties: true });
    return internalProperties?.find((property) => property.name === name)?.value;
  };

  const fn = ask('Runtime.evaluate', { expression: `process.getBuiltinModule('node:v8').${HANDLE}` }).result?.objectId;
  const target = internal(fn, '[[TargetFunction]]')?.objectId ?? fn;
  const location = internal(target, '[[FunctionLocation]]')?.value;
  if (!location) return undefined;
  if (!scripts.has(location.scriptId)) {
    session.on('Debugger.scriptParsed', ({ params }) => scripts.set(params.scriptId, params.url));
    ask('Debugger.enable', {});
    ask('Debugger.disable', {});
  }
  const file = scripts.get(location.scriptId);
  return file ? originalPlace({ file, line: location.lineNumber + 1, column: location.columnNumber + 1 }) : undefined;
}
