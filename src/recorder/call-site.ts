import { isLibraryFile, isNodeFile, isOwnFile, type Place, parseFrame } from '../model/place.ts';
import type { AppFunction } from './context.ts';
import { originalPlace } from './source-maps.ts';

const FRAMES = 8;
/** The names of the methods that add a listener, as a stack frame has them. */
export const ADDER = /(?:^|\.)(?:on|once|addListener|prepend(?:Once)?Listener)$/;
const MAX_CACHED = 5000;
const places = new Map<string, Place>();

/** Where the app called `callee`: the nearest frame outside Node and the installed packages, or else outside Node. */
export function callSiteOf(callee: AppFunction, frames = FRAMES, isAppOnly = false): Place | undefined {
  const sites = framesBelow(callee, frames);
  const files = sites.map((site) => site.getFileName() ?? '');
  const isApp = (file: string): boolean => !isNodeFile(file) && !isLibraryFile(file) && !isOwnFile(file);
  const isAdder = (at: number): boolean => ADDER.test(sites[at]?.getFunctionName() ?? '');
  let index = files.findIndex(isApp);
  // Under `run` the lens stands beneath a subclass's own `on`, which only passes on its caller's listener.
  while (isAdder(index - 1) && isAdder(index) && isApp(files[index + 1] ?? 'node:')) index++;
  if (index < 0 && !isAppOnly) index = files.findIndex((file) => !isNodeFile(file) && !isOwnFile(file));
  const site = sites[index];
  if (!site) return undefined;

  const ran = { file: files[index] as string, line: site.getLineNumber() ?? 1, column: site.getColumnNumber() ?? 1 };
  const key = `${ran.file}:${ran.line}:${ran.column}`;
  let place = places.get(key);
  if (!place) {
    place = mappedByHost(callee, index, ran) ?? originalPlace(ran);
    if (places.size >= MAX_CACHED) places.clear();
    places.set(key, place);
  }
  return place;
}

export function framesBelow(callee: AppFunction, limit: number): NodeJS.CallSite[] {
  const frames = capture(callee, limit, (_, all) => all);
  return Array.isArray(frames) ? frames : [];
}

/** tsx, Vitest and Jest keep their source maps in memory, and apply them only when a stack is turned into text. */
function mappedByHost(callee: AppFunction, index: number, ran: Place): Place | undefined {
  const format = Error.prepareStackTrace;
  const text = format && capture(callee, index + 1, (error, frames) => format(error, frames.slice(index, index + 1)));
  const place = typeof text === 'string' ? parseFrame(text.slice(text.lastIndexOf('\n') + 1)) : undefined;
  const moved = place && (place.line !== ran.line || place.column !== ran.column || place.file !== ran.file);
  return moved ? place : undefined;
}

function capture(
  callee: AppFunction,
  limit: number,
  format: (error: Error, frames: NodeJS.CallSite[]) => unknown,
): unknown {
  const { prepareStackTrace, stackTraceLimit } = Error;
  const holder: { stack?: unknown } = {};
  Reflect.set(Error, 'prepareStackTrace', format);
  Reflect.set(Error, 'stackTraceLimit', limit);
  try {
    Error.captureStackTrace(holder, callee);
    return holder.stack;
  } finally {
    Reflect.set(Error, 'prepareStackTrace', prepareStackTrace);
    Reflect.set(Error, 'stackTraceLimit', stackTraceLimit);
  }
}
