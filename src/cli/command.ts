import { writeFileSync } from 'node:fs';
import type { Command } from 'commander';
import { type Config, loadConfig, withStoreFound } from '../config/load.ts';
import { withoutPassword } from '../model/connection-url.ts';
import { formatDuration } from '../model/duration.ts';
import { LensError, messageOf } from '../model/lens-error.ts';
import { MEMORY } from '../model/store-place.ts';
import { openStoreAt } from '../store/open.ts';
import { type Store, StoreMissingError } from '../store/store.ts';
import { print, printJson, type Screen, say, screen } from './terminal.ts';

/** The flags that every command takes, and `--json`. */
export interface CommonFlags {
  store?: string;
  config?: string;
  json?: boolean;
}

/** The check failed, or the thing asked for is not there. Any other `LensError` means exit code 2. */
export class CommandFailed extends LensError {}

export const BUSY_TIMEOUT_MS = 15_000;

export function configOf(command: Command): Config {
  const config = readConfig(command);
  for (const warning of config.warnings) say(warning);
  return config;
}

/** The same without printing its warnings. */
export function readConfig(command: Command): Config {
  const { store, config: file } = command.optsWithGlobals<CommonFlags>();
  const folder = process.cwd();
  const config = loadConfig({ options: { store }, where: '--store', environment: process.env, folder, file });
  return withStoreFound(config, folder);
}

/** The store's path, or its URL without the password. */
export function storeName({ store }: Config): string {
  return withoutPassword(store);
}

/** Opens a store that exists. */
export async function openStore({ store: place, root }: Config): Promise<Store> {
  if (place === MEMORY)
    throw new LensError('The store is "memory", which only the app itself can read. Pass --store FILE.');
  try {
    return await openStoreAt(place, { create: false, root, busyTimeoutMs: BUSY_TIMEOUT_MS });
  } catch (error) {
    if (!(error instanceof StoreMissingError)) throw error;
    throw new StoreMissingError(
      `${error.message}\nRun your app with a bus wrapped by createLens().wrap(bus), or pass --store FILE.`,
    );
  }
}

export async function openIfThere(config: Config): Promise<Store | undefined> {
  try {
    return await openStore(config);
  } catch (error) {
    if (error instanceof StoreMissingError) return undefined;
    throw error;
  }
}

export async function withStore<T>(command: Command, work: (store: Store, config: Config) => Promise<T>): Promise<T> {
  const config = configOf(command);
  const store = await openStore(config);
  try {
    return await work(store, config);
  } finally {
    await store.close();
  }
}

/** Prints a report as JSON if that was asked for, else as `render` has it. */
export function show<Report>(
  command: Command,
  report: Report,
  render: (report: Report, screen: Screen) => string[],
): void {
  if (command.opts<CommonFlags>().json) printJson(report);
  else print(render(report, screen()));
}

export function writeOut(path: string, text: string): void {
  try {
    writeFileSync(path, text);
  } catch (error) {
    throw new LensError(`${path} cannot be written: ${messageOf(error)}`);
  }
}

/** For a report over a period, which would otherwise print nothing. */
export function sayIfEmpty(command: Command, isEmpty: boolean, what: string): void {
  const { json, period, tag } = command.opts();
  const where =
    typeof tag === 'string'
      ? `in the capture ${tag}.`
      : `in the last ${formatDuration(period)}. Try a longer --period.`;
  if (isEmpty && !json) say(`${what} ${where}`);
}
