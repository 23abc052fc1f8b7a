import type { Debugger, Session } from 'node:inspector';
import { realProcess } from './real-process.ts';

// V8's inspector can see what JavaScript cannot: where a function is written, its closure, and private fields. The
// session is inside the process, and opens no port.

export interface RemoteValue {
  objectId?: string;
  value?: unknown;
  description?: string;
}

type RemoteProperties = { name: string; value?: RemoteValue }[];

export interface Inspection {
  /** The inspector's id for the value in hand. */
  objectId: string | undefined;
  propertiesOf(objectId: string | undefined): {
    [Kind in 'result' | 'internalProperties' | 'privateProperties']?: RemoteProperties;
  };
  /** The value that one of the inspector's ids stands for. */
  realValueOf(objectId: string | undefined): unknown;
}

const HANDLE = '__eventLensValue';
const SLOT = `process.getBuiltinModule('node:v8').${HANDLE}`;

/** Calls `look` with a session that has hold of `value`. It throws if Node has no inspector, or forbids it. */
export function inspectValue<Result>(value: unknown, look: (inspection: Inspection) => Result): Result {
  // Under Jest `globalThis` is a sandbox, which the inspector does not evaluate in; Node's modules are shared.
  const holder = realProcess.getBuiltinModule('node:v8');
  const session = new (realProcess.getBuiltinModule('node:inspector').Session)();
  // A session on its own thread answers before `post` returns.
  const ask = <Reply>(method: string, parameters: object): Partial<Reply> => {
    let reply = {};
    session.post(method, parameters, (_, result) => {
      reply = result ?? {};
    });
    return reply;
  };
  session.connect();
  try {
    Object.defineProperty(holder, HANDLE, { value, configurable: true, writable: true });
    return look({
      objectId: ask<{ result: RemoteValue }>('Runtime.evaluate', { expression: SLOT }).result?.objectId,
      propertiesOf: (objectId) => ask('Runtime.getProperties', { objectId, ownProperties: true }),
      realValueOf(objectId) {
        Reflect.set(holder, HANDLE, undefined);
        ask('Runtime.callFunctionOn', { objectId, functionDeclaration: `function () { ${SLOT} = this; }` });
        return Reflect.get(holder, HANDLE);
      },
    });
  } finally {
    session.disconnect();
    Reflect.deleteProperty(holder, HANDLE);
  }
}

export function findRemote(properties: RemoteProperties | undefined, name: string): RemoteValue | undefined {
  return properties?.find((property) => property.name === name)?.value;
}

let keptSession: Session | undefined;

/** Every script that V8 has compiled. It blocks for about 0.1 ms a script, and throws if Node has no inspector. */
export function listParsedScripts(): Debugger.ScriptParsedEventDataType[] {
  const connect = (): Session => {
    const session = new (realProcess.getBuiltinModule('node:inspector').Session)();
    session.connect();
    return session;
  };
  // V8 forgets its coverage of blocks when the last debugger leaves, so while that is measured, one stays.
  if (realProcess.env.NODE_V8_COVERAGE && !keptSession) {
    keptSession = connect();
    keptSession.post('Debugger.enable');
    keptSession.post('Debugger.setSkipAllPauses', { skip: true });
  }
  const scripts: Debugger.ScriptParsedEventDataType[] = [];
  const session = connect();
  session.on('Debugger.scriptParsed', ({ params }) => scripts.push(params));
  session.post('Debugger.enable');
  session.disconnect();
  return scripts;
}
