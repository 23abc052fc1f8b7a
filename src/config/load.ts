import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join, relative, resolve } from 'node:path';
import { LensError } from '../model/lens-error.ts';
import { kindOfPlace, MEMORY } from '../model/store-place.ts';
import { checkOptions } from './check.ts';
import { CONFIG_VARIABLE, clean, type Environment, readEnvironment, unknownVariables } from './environment.ts';
import { CONFIG_FILE, findUpwards, readConfigFile } from './file.ts';
import { configSchema, type Options } from './schema.ts';

export interface Config extends Options {
  /** The project's folder: the config file's, or else the working folder. */
  root: string;
  file: string | undefined;
  /** The options that someone has set, if only to their defaults. */
  chosen: string[];
  warnings: string[];
}

export interface ConfigSources {
  /** The options from code or from flags, and what to call them in an error. */
  options: unknown;
  where: string;
  environment: Environment;
  folder: string;
  /** The file to read instead of looking for one. */
  file?: string | undefined;
}

/** Options in code win over variables, which win over the file. Paths come back absolute. */
export function loadConfig({ options, where, environment, folder, file: given }: ConfigSources): Config {
  const named = given ?? (clean(environment[CONFIG_VARIABLE]) || undefined);
  const file = named === undefined ? findUpwards(CONFIG_FILE, folder) : resolve(folder, named);
  const root = file ? dirname(file) : folder;
  const fromCode = checkOptions(options, where);
  const fromFile = file ? readConfigFile(file, named ?? relative(folder, file)) : {};
  const fromVariables = readEnvironment(environment);
  const layers = [fromFile, fromVariables, fromCode];
  const merged: Options = Object.assign(configSchema.parse({}), ...layers);
  // It goes into a header. The error must not quote it.
  if (/[^!-~]/.test(merged.agentToken))
    throw new LensError('agentToken has a space or a sign outside ASCII; expected none');
  return {
    ...merged,
    // No source can take back what another has called secret.
    redact: {
      keys: layers.flatMap((layer) => layer.redact?.keys ?? []),
      patterns: layers.flatMap((layer) => layer.redact?.patterns ?? []),
    },
    store: locateStore(merged.store, (fromCode.store ?? fromVariables.store) ? folder : root),
    spool: locate(merged.spool, (fromCode.spool ?? fromVariables.spool) ? folder : root),
    chosen: layers.flatMap((layer) => Object.keys(layer)),
    root,
    file,
    warnings: [...unknownVariables(environment), ...limitsOf(merged)],
  };
}

/** The options in code alone, with no look at the disk or the environment. */
export function configFromCode(options: unknown, where: string, folder: string): Config {
  const given = checkOptions(options, where);
  const merged = { ...configSchema.parse({}), ...given };
  return {
    ...merged,
    store: MEMORY,
    chosen: ['store', ...Object.keys(given)],
    root: folder,
    file: undefined,
    warnings: [],
  };
}

/** The store that a reader should open. An app without a config file records below the folder that it was started in. */
export function withStoreFound(config: Config, folder: string): Config {
  if (config.chosen.includes('store') || config.file || existsSync(config.store)) return config;
  return { ...config, store: findUpwards(configSchema.parse({}).store, folder) ?? config.store };
}

export function locateStore(store: string, base: string, what = 'store'): string {
  return ['file', 'memory'].includes(kindOfPlace(store, what)) ? locate(store, base) : store;
}

function locate(path: string, base: string): string {
  if (path === MEMORY || path === ':memory:') return MEMORY;
  return /^~[\\/]/.test(path) ? join(homedir(), path.slice(2)) : resolve(base, path);
}

/** What cannot be done without the store in hand. */
function limitsOf({ store, allowReplay, alerts }: Options): string[] {
  if (!['agent', 'redis'].includes(kindOfPlace(store))) return [];
  return [
    allowReplay && 'allowReplay has no effect: a replay does not pass through an agent.',
    alerts.channels.some((channel) => typeof channel === 'function') &&
      'An alert channel that is a function is never called: the agent sends the alerts, to its own channels.',
  ].filter((warning) => warning !== false);
}
