import { createRequire } from 'node:module';
import { driverWatcher, type Exports, hookMethod } from './driver.ts';
import { followRequests } from './request-flows.ts';
import { SqliteCalls } from './sqlite-calls.ts';

interface Handle {
  source: string;
  database: { name: string; memory: boolean };
}

/** Version 12 builds `better_sqlite3.node`, and 13 carries one for each platform. */
const ADDON = /better[-_]sqlite3.*\.node$/;

/** Watches better-sqlite3. The lens's own store is on another thread, and is never seen. */
export const betterSqlite3Watcher = driverWatcher({
  name: 'better-sqlite3',
  hook(exports, tap) {
    const Database = (typeof exports === 'function' ? exports : exports.default) as (new (
      file: string,
    ) => Exports) &
      Exports;
    const calls = new SqliteCalls(tap, {
      sqlOf: (statement) => (statement as Handle).source,
      databaseOf: (statement) => (statement as Handle).database,
      fileOf: (database) => ((database as Handle['database']).memory ? '' : (database as Handle['database']).name),
    });
    calls.hookExec(Database?.prototype);

    // The class of statements is in the native module, which the lens must not be the one to load.
    for (const [file, addon] of Object.entries(createRequire(process.execPath).cache)) {
      const prototype = ADDON.test(file) ? addon?.exports?.Statement?.prototype : undefined;
      if (prototype) calls.hookStatements(prototype);
    }
    const { prepare } = Database.prototype;
    let isHooked = false;
    const hookClassOf = (statement: object): void => {
      if (!isHooked) calls.hookStatements(Object.getPrototypeOf(statement));
      isHooked = true;
    };
    calls.hookPrepare(Database.prototype, hookClassOf);
    // These prepare statements of their own, past `prepare`.
    for (const method of ['transaction', 'pragma']) {
      hookMethod(tap, Database.prototype, method, (original) => {
        return function call(this: object, ...args: unknown[]): unknown {
          try {
            if (!isHooked) hookClassOf(prepare.call(this, 'BEGIN'));
          } catch {
            // It is closed or busy. The driver's own method says so.
          }
          return Reflect.apply(original, this, args);
        };
      });
    }
    followRequests(tap);
  },
});
