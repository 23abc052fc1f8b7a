import { processWide, realProcess } from '../model/real-process.ts';
import { builtIn, type Exports } from './driver.ts';
import { SqliteCalls } from './sqlite-calls.ts';

export const nodeSqliteWatcher = builtIn('node:sqlite', (tap) => {
  // The lens has to load the module to hook it, so after that only a statement shows that the app uses it too.
  const app = processWide('nodeSqlite', () => ({ usesIt: isLoaded() }));
  const sqlite = loadQuietly();
  if (!sqlite) {
    tap.setState({ state: 'absent', reason: 'not in this version of Node' });
    return;
  }
  const prototypeOf = (name: string): object =>
    ((sqlite[`${name}Sync`] ?? sqlite[name]) as { prototype: object }).prototype;
  const databases = new WeakMap<object, object>();
  const calls = new SqliteCalls(tap, {
    sqlOf: (statement) => (statement as { sourceSQL: string }).sourceSQL,
    // One that was prepared before the lens began does not tell its database, and counts as having its own.
    databaseOf: (statement) => databases.get(statement) ?? statement,
    fileOf: (database) => (database as { location?(): string | null }).location?.() ?? '',
  });
  calls.hookStatements(prototypeOf('Statement'));
  calls.hookExec(prototypeOf('Database'));
  calls.hookPrepare(prototypeOf('Database'), (statement, database) => databases.set(statement, database));
  if (app.usesIt) return;
  tap.setState({ state: 'absent' });
  tap.patches.methods(prototypeOf('Database'), ['exec', 'prepare'], (original) => {
    return function (this: unknown, ...args: unknown[]): unknown {
      app.usesIt = true;
      if (tap.state.state !== 'watching') tap.setState({ state: 'watching' });
      return Reflect.apply(original(), this, args);
    };
  });
});

function isLoaded(): boolean {
  return (realProcess as { moduleLoadList?: string[] }).moduleLoadList?.includes('NativeModule sqlite') ?? false;
}

/** Where the module is experimental, loading it warns; an app that does not use it must not get that warning. */
function loadQuietly(): Exports | undefined {
  const { emitWarning } = realProcess;
  realProcess.emitWarning = () => {};
  try {
    return process.getBuiltinModule('node:sqlite') as Exports | undefined;
  } finally {
    realProcess.emitWarning = emitWarning;
  }
}
