import { builtIn, type Exports } from './driver.ts';
import { SqliteCalls } from './sqlite-calls.ts';

export const nodeSqliteWatcher = builtIn('node:sqlite', (tap) => {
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
});

/** Where the module is experimental, loading it warns; an app that does not use it must not get that warning. */
function loadQuietly(): Exports | undefined {
  const { emitWarning } = process;
  process.emitWarning = () => {};
  try {
    return process.getBuiltinModule('node:sqlite') as Exports | undefined;
  } finally {
    process.emitWarning = emitWarning;
  }
}
