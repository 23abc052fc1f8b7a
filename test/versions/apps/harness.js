// What the apps in this folder share. Each is copied into a temporary project that has one version of one package.
import { EventEmitter } from 'node:events';
import { createRequire } from 'node:module';

/** `how` is `import` or `require`. `isTraced` is false for the run that the traced ones are compared with. */
export const settings = JSON.parse(process.argv[2]);
const require = createRequire(import.meta.url);

/** Loads a package in the way that this run was told to, and returns its default export if it has one. */
export async function load(name) {
  const module = settings.how === 'import' ? await import(name) : require(name);
  return module.default ?? module;
}

const warnings = [];
export let lens;

async function startLens(options) {
  if (!settings.isTraced) return;
  const { createTestLens } = await load('event-lens/testing');
  lens = createTestLens({ slowMs: '1h', onError: (error) => warnings.push(error.message), ...options });
}

/** Loads the package and creates the lens: the package first with `import`, as in an ES module, and last with `require`. */
export async function start(name, options) {
  if (settings.handIn) {
    // The test has bundled the package into this file, where only handing it in can lead the lens to it.
    const module = await load('./bundled.cjs');
    await startLens({ watchers: [(await load('event-lens/watchers'))[settings.handIn](module)] });
    return module;
  }
  if (settings.how === 'import') await load(name);
  await startLens(options);
  return load(name);
}

/** Runs the functions at the same time, as listeners of one event. Returns the result or the error message of each. */
export async function asListeners(listeners) {
  const bus = new EventEmitter();
  lens?.wrap(bus);
  const pending = [];
  for (const [name, work] of Object.entries(listeners)) {
    const listener = () => {
      const outcome = work().then(
        (value) => [name, value],
        (error) => [name, `failed: ${error.message}`],
      );
      pending.push(outcome);
      return outcome;
    };
    bus.on('work', Object.defineProperty(listener, 'name', { value: name }));
  }
  bus.emit('work');
  return Object.fromEntries(await Promise.all(pending));
}

/** Calls a function that takes a Node-style callback. */
export function withCallback(call) {
  return new Promise((resolve, reject) => call((error, value) => (error ? reject(error) : resolve(value))));
}

/** Prints what the app saw and what the lens recorded, for the test to read. */
export async function report(results) {
  await lens?.settled();
  console.log(JSON.stringify({ results, spans: lens?.spans(), warnings }));
}
