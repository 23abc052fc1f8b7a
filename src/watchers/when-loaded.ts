/**
 * Calls back once the app has loaded a CommonJS file, through `require` or `import`. Loading each installed driver to
 * hook it would cost an app up to a second at start, for drivers that it may not use.
 */
export function whenLoaded<Exports>(
  cache: NodeJS.Dict<NodeJS.Module>,
  file: string,
  callback: (exports: Exports) => void,
): () => void {
  let isWanted = true;
  const awaitEnd = (module: NodeJS.Module): void => {
    if (!module.loaded) onAssign(module, 'loaded', () => awaitEnd(module));
    else if (isWanted) callback(module.exports);
  };
  const module = cache[file];
  const cancel = module ? void awaitEnd(module) : onAssign(cache, file, awaitEnd);
  return () => {
    isWanted = false;
    cancel?.();
  };
}

/** Calls back after the next assignment to a property, which is then an ordinary one again. Returns how to cancel. */
function onAssign<Value>(object: object, key: string, callback: (value: Value) => void): () => void {
  const earlier = Object.getOwnPropertyDescriptor(object, key);
  const current: unknown = Reflect.get(object, key);
  const set = (value: Value): void => {
    Object.defineProperty(object, key, { value, writable: true, enumerable: true, configurable: true });
    earlier?.set?.(value);
    callback(value);
  };
  Object.defineProperty(object, key, {
    get: () => current,
    set,
    enumerable: earlier?.enumerable ?? false,
    configurable: true,
  });
  return () => {
    if (Object.getOwnPropertyDescriptor(object, key)?.set !== set) return;
    if (earlier) Object.defineProperty(object, key, earlier);
    else Reflect.deleteProperty(object, key);
  };
}
