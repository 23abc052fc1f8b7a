import type { Session } from 'node:inspector';
import { fileURLToPath } from 'node:url';
import { realProcess } from '../model/real-process.ts';

/** Read now: in the CommonJS build `import.meta.url` calls `require`, which Jest forbids once a test file has ended. */
const OWN_FILE = pathOf(import.meta.url);
/** V8 numbers scripts in order. This is the number of the last probe, so a gap shows that more have been compiled. */
let lastProbeId = Number.NaN;
let probes = 0;

/**
 * The files of the scripts that V8 has compiled in this realm; none if nothing was compiled since the last call.
 *
 * Node keeps no list of the ES modules that have loaded, so this asks V8's inspector, through a session inside the
 * process that opens no port. It takes about 0.1 ms for each script, and throws if Node has no inspector.
 */
export function listScriptsIfChanged(): string[] {
  const session = new (realProcess.getBuiltinModule('node:inspector').Session)();
  session.connect();
  try {
    const before = lastProbeId;
    lastProbeId = probe(session);
    if (lastProbeId === before + 1) return [];
    const scripts: { file: string; id: number; realm: number }[] = [];
    session.on('Debugger.scriptParsed', ({ params: { url, scriptId, executionContextId } }) => {
      if (url !== '') scripts.push({ file: pathOf(url), id: Number(scriptId), realm: executionContextId });
    });
    session.post('Debugger.enable');
    session.post('Debugger.disable');
    // A Jest worker still has the scripts of earlier test files, each of which had a realm of its own.
    const own = scripts.sort((a, b) => a.id - b.id).findLast(({ file }) => file === OWN_FILE);
    return scripts.filter(({ realm }) => realm === (own?.realm ?? realm)).map(({ file }) => file);
  } finally {
    session.disconnect();
  }
}

/** Compiles a script and returns its number. A session on its own thread answers before `post` returns. */
function probe(session: Session): number {
  let id = Number.NaN;
  session.post('Runtime.evaluate', { expression: `throw ${++probes}`, silent: true }, (_, reply) => {
    id = Number(reply?.exceptionDetails?.scriptId);
  });
  return id;
}

function pathOf(url: string): string {
  try {
    return url.startsWith('file:') ? fileURLToPath(url) : url;
  } catch {
    return url;
  }
}
