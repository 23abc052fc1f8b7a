import vm from 'node:vm';

/**
 * The process itself. Inside a Jest test file the global `process` is a copy. That copy never emits `exit`, and its
 * `getBuiltinModule` fails the test run if it is called once the file has ended.
 */
export const realProcess = vm.runInThisContext('process') as NodeJS.Process;

/** State that all copies of the package in this thread share, also those in different Jest test files. */
export function processWide<State extends object>(name: string, create: () => State): State {
  const key = Symbol.for(`event-lens.${name}`);
  if (!Object.hasOwn(realProcess, key)) Object.defineProperty(realProcess, key, { value: create() });
  return Reflect.get(realProcess, key) as State;
}
