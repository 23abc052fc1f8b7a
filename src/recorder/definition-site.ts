import type { Debugger } from 'node:inspector';
import { now } from '../model/clock.ts';
import { findRemote, type Inspection, inspectValue, listParsedScripts, type RemoteValue } from '../model/inspect.ts';
import type { Place } from '../model/place.ts';
import type { AppFunction } from './context.ts';
import { originalPlace } from './source-maps.ts';

/** All look-ups together get this long, plus a hundredth of the time that the process has run. */
const BUDGET_MS = 500;
const scripts = new Map<string, string>();
let spentMs = 0;

/**
 * Where a function is written. Only V8's inspector knows.
 * It is slow, so it serves only for a nameless listener whose registration the lens did not see.
 */
export function definitionSiteOf(fn: AppFunction): Place | undefined {
  const start = now();
  if (spentMs > BUDGET_MS + start / 100) return undefined;
  try {
    return inspectValue(fn, locate);
  } catch {
    // Node was built without the inspector, or the permission model forbids it.
    return undefined;
  } finally {
    spentMs += now() - start;
  }
}

function locate({ objectId, propertiesOf }: Inspection): Place | undefined {
  const internal = (id: string | undefined, name: string): RemoteValue | undefined =>
    findRemote(propertiesOf(id).internalProperties, name);
  const target = internal(objectId, '[[TargetFunction]]')?.objectId ?? objectId;
  const location = internal(target, '[[FunctionLocation]]')?.value as Debugger.Location | undefined;
  if (!location) return undefined;
  if (!scripts.has(location.scriptId)) for (const { scriptId, url } of listParsedScripts()) scripts.set(scriptId, url);
  const file = scripts.get(location.scriptId);
  return file
    ? originalPlace({ file, line: location.lineNumber + 1, column: (location.columnNumber ?? 0) + 1 })
    : undefined;
}
