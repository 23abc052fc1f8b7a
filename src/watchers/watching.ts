import type { WatcherState } from '../model/documents.ts';
import { messageOf } from '../model/lens-error.ts';
import { DEFAULT_WATCHERS, QUERY_WATCHERS, WATCHER_NAMES, type WatcherName } from '../model/watcher-names.ts';
import { EffectTap, spanOf, type Watcher, type WatchingLens } from '../recorder/effect-tap.ts';
import type { Entries } from '../recorder/entries.ts';
import type { LiveSpan } from '../recorder/live-span.ts';
import { betterSqlite3Watcher } from './better-sqlite3.ts';
import { bullmqWatcher } from './bullmq.ts';
import { consoleWatcher } from './console.ts';
import { fetchWatcher } from './fetch.ts';
import { httpWatcher } from './http.ts';
import { ioredisWatcher } from './ioredis.ts';
import { mysqlWatcher } from './mysql.ts';
import { nodeRedisWatcher } from './node-redis.ts';
import { nodeSqliteWatcher } from './node-sqlite.ts';
import { nodemailerWatcher } from './nodemailer.ts';
import { pinoWatcher } from './pino.ts';
import { postgresWatcher } from './postgres.ts';

const BUILT_IN: Record<WatcherName, Watcher> = {
  fetch: fetchWatcher,
  http: httpWatcher,
  'better-sqlite3': betterSqlite3Watcher(),
  'node:sqlite': nodeSqliteWatcher,
  pg: postgresWatcher(),
  mysql2: mysqlWatcher(),
  ioredis: ioredisWatcher(),
  redis: nodeRedisWatcher(),
  nodemailer: nodemailerWatcher(),
  bullmq: bullmqWatcher(),
  console: consoleWatcher,
  pino: pinoWatcher,
};

const taps = new Map<Watcher, EffectTap>();

export type WatcherChoice = Watcher | WatcherName | 'default';

/** Starts the chosen watchers for one lens, and returns them by name. One that was asked for by name warns if it fails. */
export function startWatching(
  choices: readonly WatcherChoice[],
  lens: Omit<WatchingLens, 'report'>,
  roots: readonly string[],
): { taps: Map<string, EffectTap>; stop(): void } {
  const { recorder } = lens.effects;
  const own = new Map<string, EffectTap>();
  const named = choices.flatMap((choice) =>
    choice === 'default' ? DEFAULT_WATCHERS : typeof choice === 'string' ? choice : [],
  );
  // A watcher with a module handed in takes the place of the built-in one, and hooks the installed copies too.
  const all = [...named.map((name) => BUILT_IN[name]), ...choices.filter((choice) => typeof choice === 'object')];
  const chosen = new Map(all.map((watcher) => [watcher.name, watcher]));
  for (const name of WATCHER_NAMES) if (!chosen.has(name)) recorder.buffer.announce({ watcher: name, state: 'off' });

  for (const watcher of chosen.values()) {
    // A default watcher may meet any version of its driver, which is no reason to write to the app's stderr.
    const isAskedFor = choices.some((choice) => choice === watcher || choice === watcher.name);
    const report = (state: WatcherState): void => {
      recorder.buffer.announce({
        watcher: watcher.name,
        ...state,
        reason: state.reason && recorder.snapshotter.redactor.text(state.reason, 300),
      });
      if (state.state === 'failed' && isAskedFor) recorder.warn(`${watcher.name} is not watched: ${state.reason}`);
    };
    const tap = taps.get(watcher) ?? start(watcher, roots);
    tap.lenses.set(recorder, { ...lens, report });
    own.set(watcher.name, tap);
    report(tap.state);
  }
  const stop = (): void => {
    for (const watcher of chosen.values()) {
      const tap = taps.get(watcher);
      if (!tap?.lenses.delete(recorder) || tap.lenses.size > 0) continue;
      taps.delete(watcher);
      try {
        tap.patches.undo();
      } catch (error) {
        recorder.warn(`${watcher.name} could not be unhooked: ${messageOf(error)}`, error);
      }
    }
  };
  return { taps: own, stop };
}

/** The span that a query would be recorded under, here and now, and its lens. */
export function findQueryParent(): { entries: Entries; span: LiveSpan } | undefined {
  for (const [{ name }, tap] of taps) {
    const recorder = isQueryWatcher(name) ? tap.effects()?.recorder : undefined;
    const [entries, span] = recorder ? [tap.lenses.get(recorder)?.entries, spanOf(tap.context())] : [];
    if (entries && span) return { entries, span };
  }
  return undefined;
}

function isQueryWatcher(name: string): boolean {
  return QUERY_WATCHERS.some((one) => one === name);
}

function start(watcher: Watcher, roots: readonly string[]): EffectTap {
  const tap = new EffectTap(roots);
  taps.set(watcher, tap);
  try {
    const undo = watcher.watch(tap);
    if (typeof undo === 'function') tap.patches.onUndo(undo);
  } catch (error) {
    tap.setState({ state: 'failed', reason: messageOf(error) });
  }
  return tap;
}
