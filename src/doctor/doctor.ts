import manifest from '../../package.json' with { type: 'json' };
import type { Config } from '../config/load.ts';
import { isOlder } from '../model/known-packages.ts';
import { LensError, messageOf } from '../model/lens-error.ts';
import { isSwitchedOff } from '../model/variables.ts';
import { findProjectFolders, listInstalled } from '../packages/installed.ts';
import { judgePackage, type PackageState } from './package-states.ts';
import { readProjectCode } from './project-code.ts';
import { checkStore } from './store-check.ts';

export interface Check {
  ok: boolean;
  message: string;
}

/** What the lens can see in a project, told from its files alone. */
export interface Diagnosis {
  /** False if nothing could be recorded. */
  ok: boolean;
  runtime: Check;
  config: Check;
  store: Check;
  /** The top of the project, and the packages of its workspace. */
  folders: string[];
  /** The project's own first, and among those the ones that need attention. */
  packages: PackageState[];
}

const STATES = ['unsupported', 'needs-setup', 'traced'];
const OLDEST_NODE = manifest.engines.node.replace('>=', '');

/** `loadConfig` throws if the configuration is wrong. */
export async function diagnose(folder: string, loadConfig: () => Config): Promise<Diagnosis> {
  let loaded: Config | undefined;
  const runtime = await attempt(checkRuntime);
  const config = await attempt(() => {
    loaded = loadConfig();
    return checkConfig(loaded);
  });
  const store = await attempt(() => {
    if (!loaded) throw new LensError('Not checked, since the configuration cannot be read.');
    return checkStore(loaded);
  });
  const folders = findProjectFolders(folder);
  const setup = { watchers: loaded?.watchers ?? ['default'], code: readProjectCode(folders) };
  const packages = listInstalled(folders)
    .map((installed) => judgePackage(installed, setup))
    .sort(
      (a, b) =>
        Number(b.direct) - Number(a.direct) ||
        STATES.indexOf(a.state) - STATES.indexOf(b.state) ||
        `${a.name} ${a.version}`.localeCompare(`${b.name} ${b.version}`, 'en', { numeric: true }),
    );
  return { ok: runtime.ok && config.ok && store.ok, runtime, config, store, folders, packages };
}

async function attempt(check: () => string | Promise<string>): Promise<Check> {
  try {
    return { ok: true, message: await check() };
  } catch (error) {
    return { ok: false, message: messageOf(error) };
  }
}

function checkRuntime(): string {
  const { node, bun, deno } = process.versions;
  const running = bun ? `Bun ${bun}` : deno ? `Deno ${deno}` : `Node ${node}`;
  if (bun || deno || isOlder(node, OLDEST_NODE))
    throw new LensError(`${running} is not supported. Use Node ${OLDEST_NODE} or later.`);
  return running;
}

function checkConfig({ enabled, events, ignore, file, warnings }: Config): string {
  if (isSwitchedOff(process.env)) throw new LensError('EVENT_LENS_ENABLED switches the lens off. Unset it.');
  if (!enabled) throw new LensError(`"enabled" is false in ${file}. Set it to true.`);
  const isAllLeftOut = events.length === 0 || ignore.includes('*');
  const leftOut = isAllLeftOut ? ['The options "events" and "ignore" leave out every event.'] : [];
  return [file ?? 'No file, so the defaults apply.', ...leftOut, ...warnings].join('\n');
}
