import { homedir } from 'node:os';
import { dirname, join, relative, resolve } from 'node:path';
import { LensError } from '../model/lens-error.ts';
import { checkOptions } from './check.ts';
import { CONFIG_VARIABLE, clean, type Environment, readEnvironment, unknownVariables } from './environment.ts';
import { CONFIG_FILE, findUpwards, readConfigFile } from './file.ts';
import { configSchema, type Options } from './schema.ts';

export const MEMORY_STORE = 'memory';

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

/** Options in code win over variables, which win over the file. `store` comes back absolute. */
export function loadConfig({ options, where, environment, folder, file: given }: ConfigSources): Config {
  const named = given ?? (clean(environment[CONFIG_VARIABLE]) || undefined);
  const file = named === undefined ? findUpwards(CONFIG_FILE, folder) : resolve(folder, named);
  const root = file ? dirname(file) : folder;
  const fromCode = checkOptions(options, where);
  const fromFile = file ? readConfigFile(file, named ?? relative(folder, file)) : {};
  const fromVariables = readEnvironment(environment);
  const layers = [fromFile, fromVariables, fromCode];
  const merged: Options = Object.assign(configSchema.parse({}), ...layers);
  return {
    ...merged,
    // No source can take back what another has called secret.
    redact: {
      keys: layers.flatMap((layer) => layer.redact?.keys ?? []),
      patterns: layers.flatMap((layer) => layer.redact?.patterns ?? []),
    },
    store: locateStore(merged.store, (fromCode.store ?? fromVariables.store) ? folder : root),
    chosen: layers.flatMap((layer) => Object.keys(layer)),
    root,
    file,
    warnings: unknownVariables(environment),
  };
}

/** The options in code alone, with no look at the disk or the environment. */
export function configFromCode(options: unknown, where: string, folder: string): Config {
  const merged = { ...configSchema.parse({}), ...checkOptions(options, where) };
  return { ...merged, store: MEMORY_STORE, chosen: ['store'], root: folder, file: undefined, warnings: [] };
}

function locateStore(store: string, base: string): string {
  if (store === MEMORY_STORE || store === ':memory:') return MEMORY_STORE;
  // Only the scheme is quoted: the rest may hold a password.
  const scheme = /^([a-z][a-z\d+.-]+):\/\//i.exec(store)?.[1];
  if (scheme) throw new LensError(`store is a ${scheme}:// URL; expected the path of a SQLite file, or "memory"`);
  return /^~[\\/]/.test(store) ? join(homedir(), store.slice(2)) : resolve(base, store);
}
