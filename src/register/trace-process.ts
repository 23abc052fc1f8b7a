import { subscribe } from 'node:diagnostics_channel';
import { realpathSync } from 'node:fs';
import { isSwitchedOff } from '../config/environment.ts';
import { type Config, loadConfig } from '../config/load.ts';
import { ON_LENS } from '../inside.ts';
import { wire } from '../lens.ts';
import { now } from '../model/clock.ts';
import { messageOf } from '../model/lens-error.ts';
import { isOwnFile, packageOf } from '../model/place.ts';
import { followSandboxes } from '../packages/loaded.ts';
import { packageRoots } from '../packages/resolve.ts';
import { Redactor } from '../payload/redactor.ts';
import { entriesOf } from '../recorder/entries.ts';
import { Patches } from '../recorder/patches.ts';
import { createWarner } from '../recorder/warnings.ts';
import { runFolder, tellRun } from '../run-folder.ts';
import { LazyLink } from '../writer/lazy-link.ts';
import { ThreadLink } from '../writer/thread-link.ts';
import { AutoWrapper } from './auto-wrapper.ts';
import { Chatter } from './chatter.ts';
import { hookEventTargets, hookNodeEmitters } from './node-hooks.ts';
import { hookPackages } from './package-hooks.ts';

/** These only start the app. */
const LAUNCHER = /^(?:npm|corepack|pnpm|yarn|tsx|cross-env|nodemon|concurrently|npm-run-all2?|event-lens)$/;
const LAUNCHER_FILE = /[\\/](?:(?:yarn|pnpm)[\w.-]*\.c?js|bin[\\/]event-lens\.js)$/;
const TEST_WORKER = ['VITEST', 'JEST_WORKER_ID', 'MOCHA_WORKER_ID'];
const FLUSH_MS = 2000;

/** Traces this process with no help from its code. If it cannot, the process runs untraced, with one warning. */
export function traceProcess(): void {
  try {
    const main = mainFile();
    if (LAUNCHER.test(packageOf(main) ?? '') || LAUNCHER_FILE.test(main) || isOwnFile(main)) return;
    if (isSwitchedOff(process.env)) {
      tellRun({ type: 'disabled' });
      return;
    }
    const config = loadConfig({ options: {}, where: '', environment: process.env, folder: process.cwd() });
    if (config.store === 'memory') throw new Error('the store is "memory", which nothing could read.');
    if (config.enabled) start(config, packageOf(main));
    else tellRun({ type: 'disabled' });
  } catch (error) {
    const redactor = new Redactor({ keys: [], patterns: [] });
    const message = redactor.text(`Nothing is recorded: ${messageOf(error)}`, 1000);
    tellRun({ type: 'failure', message });
    createWarner(redactor, undefined)(message);
  }
}

function start(config: Config, mainPackage: string | undefined): void {
  const own = wire(
    config,
    (settings, app) =>
      new LazyLink(() => wrapper.unseen(() => new ThreadLink(config.store, settings, app)), config.allowReplay),
  );
  const wrapper: AutoWrapper = new AutoWrapper({ ...own, config, memory: undefined }, new Chatter(config, mainPackage));
  Object.defineProperty(globalThis, ON_LENS, { value: wrapper.adopt.bind(wrapper) });
  tellRun({ type: 'started' });
  if (runFolder) subscribe('http.server.response.finish', reportIfUntraced);
  followSandboxes();
  hookNodeEmitters(wrapper);
  hookEventTargets(wrapper);
  hookPackages(wrapper, packageRoots(config.root), entriesOf(own.lens, 'event-lens/register'));

  if (!process.send || !TEST_WORKER.some((name) => process.env[name])) return;
  // A test runner kills its worker as soon as it has the results, so the spans have to be stored before those leave.
  new Patches().method(process, 'send', (original) => {
    return function (this: unknown, ...args: unknown[]): unknown {
      const { recorder, link, pending } = wrapper.lens;
      recorder.handOver();
      if (link.backlogBytes() > 0 || pending?.hasAny) link.flushNow?.(now() + FLUSH_MS);
      pending?.clear();
      return Reflect.apply(original(), this, args);
    };
  });
}

/** The middleware, and a recording, each give the response of a request that they trace an `emit` of its own. */
function reportIfUntraced(message: unknown): void {
  if (!Object.hasOwn((message as { response: object }).response, 'emit')) tellRun({ type: 'served' });
}

function mainFile(): string {
  try {
    return realpathSync(process.argv[1] ?? '');
  } catch {
    // There is none, or it is named without its extension.
    return process.argv[1] ?? '';
  }
}
