import { fileURLToPath } from 'node:url';
import vm from 'node:vm';
import { findRemote, type Inspection, inspectValue, listParsedScripts } from '../model/inspect.ts';
import { realProcess } from '../model/real-process.ts';
import { isInSandbox } from './commonjs.ts';

// Node has no public list of the ES modules that have loaded.

type RequireInternal = (id: string) => { getOrInitializeCascadedLoader(): { loadCache: Map<string, unknown> } };

/** Read now: in the CommonJS build `import.meta.url` calls `require`, which Jest forbids once a test file has ended. */
const OWN_FILE = pathOf(import.meta.url);
/** Null if this Node does not give it. */
let loadCache: Map<string, unknown> | null | undefined;
let listedSize = 0;

/** The files in the cache of Node's ES module loader; none if it has not grown, and undefined if it cannot be read. */
export function listEsModulesIfChanged(): string[] | undefined {
  if (loadCache === undefined) loadCache = findLoadCache();
  if (!loadCache) return undefined;
  if (loadCache.size === listedSize) return [];
  listedSize = loadCache.size;
  return [...loadCache.keys()].map(pathOf);
}

/** Whether a test runner may have loaded ES modules by itself, as Jest does with `--experimental-vm-modules`. */
export const hasSandboxEsModules = isInSandbox && 'SourceTextModule' in vm;

/** The functions of `node:module` have Node's internal `require` in their closure, and that leads to the loader. */
function findLoadCache(): Map<string, unknown> | null {
  try {
    const requireInternal = inspectValue(
      realProcess.getBuiltinModule('node:module').createRequire,
      findInternalRequire,
    );
    const { loadCache } = (requireInternal as RequireInternal)(
      'internal/modules/esm/loader',
    ).getOrInitializeCascadedLoader();
    return typeof loadCache.keys === 'function' ? loadCache : null;
  } catch {
    return null;
  }
}

function findInternalRequire({ objectId, propertiesOf, realValueOf }: Inspection): unknown {
  const scopes = findRemote(propertiesOf(objectId).internalProperties, '[[Scopes]]');
  const closure = findRemote(propertiesOf(scopes?.objectId).result, '0');
  return realValueOf(findRemote(propertiesOf(closure?.objectId).result, 'require')?.objectId);
}

/** The file of every script of this realm, or undefined if Node has no inspector. It is slow, so it serves only assertions. */
export function listScripts(): string[] | undefined {
  try {
    const scripts = listParsedScripts().sort((a, b) => Number(a.scriptId) - Number(b.scriptId));
    // A Jest worker still has the scripts of earlier test files, each of which had a realm of its own.
    const realm = scripts.findLast(({ url }) => pathOf(url) === OWN_FILE)?.executionContextId;
    return scripts.flatMap(({ url, executionContextId: id }) => (id === (realm ?? id) ? pathOf(url) : []));
  } catch {
    return undefined;
  }
}

function pathOf(url: string): string {
  try {
    return url.startsWith('file:') ? fileURLToPath(url) : url;
  } catch {
    return url;
  }
}
