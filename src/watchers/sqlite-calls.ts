import { now } from '../model/clock.ts';
import type { AppFunction } from '../recorder/context.ts';
import { type EffectTap, spanOf } from '../recorder/effect-tap.ts';
import type { LiveSpan } from '../recorder/live-span.ts';
import { observe } from './calls.ts';
import { hookMethod } from './driver.ts';
import { maySteer, type Query, SqlConnection } from './sql-connection.ts';
import type { StatementText } from './sql-statements.ts';

// better-sqlite3 and node:sqlite have the same synchronous methods.

/** How to read one driver's objects. */
export interface SqliteDriver {
  sqlOf(statement: object): string;
  databaseOf(statement: object): object;
  /** Empty for a database in memory. */
  fileOf(database: object): string;
}

const ROWS: Record<string, (result: unknown) => number> = {
  run: (result) => Number((result as { changes: number | bigint }).changes),
  get: (result) => (result === undefined ? 0 : 1),
  all: (result) => (result as unknown[]).length,
};
let inMemory = 0;

export class SqliteCalls {
  private readonly tap: EffectTap;
  private readonly driver: SqliteDriver;
  private readonly connections = new WeakMap<object, SqlConnection>();
  private readonly prepared = new WeakMap<object, { connection: SqlConnection; text: StatementText }>();

  constructor(tap: EffectTap, driver: SqliteDriver) {
    this.tap = tap;
    this.driver = driver;
  }

  hookStatements(prototype: object): void {
    const calls = this;
    for (const [method, rowsOf] of Object.entries(ROWS)) {
      hookMethod(this.tap, prototype, method, (original) => {
        return function call(this: object, ...args: unknown[]): unknown {
          const context = calls.tap.context();
          const effects = context && calls.tap.effects(context);
          const known = effects && (calls.prepared.get(this) ?? calls.learn(this));
          if (!known) {
            // What begins or ends a transaction has no rows to get.
            if (method === 'run') calls.steer(this, call);
            return Reflect.apply(original, this, args);
          }
          const parent = spanOf(context) as LiveSpan;
          const { statement } = known.text;
          const label = statement.control || statement.steers ? undefined : effects.quickLabel(statement, parent);
          if (label) {
            known.connection.count();
            const fingerprint = known.text.with(args.length > 0 ? args : undefined, true);
            const start = now();
            let result: unknown;
            try {
              result = Reflect.apply(original, this, args);
            } catch (error) {
              effects.failQuery(label, parent, start, calls.tap.scrub(error));
              throw error;
            }
            effects.addQuery(label, parent, start, rowsOf(result), fingerprint);
            return result;
          }
          const query = calls.begin(this, args, call);
          if (!query) return Reflect.apply(original, this, args);
          const result = run(query, original, this, args);
          query.done(rowsOf(result));
          return result;
        };
      });
    }
    if (!('iterate' in prototype)) return;
    hookMethod(this.tap, prototype, 'iterate', (original) => {
      return function iterate(this: object, ...args: unknown[]): unknown {
        const query = calls.begin(this, args, iterate);
        return query
          ? followRows(run(query, original, this, args) as Iterator<unknown>, query)
          : Reflect.apply(original, this, args);
      };
    });
  }

  hookExec(prototype: object): void {
    const calls = this;
    hookMethod(this.tap, prototype, 'exec', (original) => {
      return function exec(this: object, ...args: unknown[]): unknown {
        const [sql] = args;
        const connection =
          typeof sql === 'string' && (calls.tap.effects() || maySteer(sql)) ? calls.connectionOf(this) : undefined;
        const query = connection?.begin(connection.statements.of(sql as string), undefined, exec, calls.tap);
        if (!query) return Reflect.apply(original, this, args);
        const result = run(query, original, this, args);
        query.done(undefined);
        return result;
      };
    });
  }

  /** A statement that cannot be prepared is a failed query. It has not run, so it begins or ends no transaction. */
  hookPrepare(prototype: object, onPrepared: (statement: object, database: object) => void): void {
    const calls = this;
    hookMethod(this.tap, prototype, 'prepare', (original) => {
      return function prepare(this: object, ...args: unknown[]): unknown {
        let statement: object;
        try {
          statement = Reflect.apply(original, this, args);
        } catch (error) {
          const [sql] = args;
          const connection = typeof sql === 'string' && calls.tap.effects() ? calls.connectionOf(this) : undefined;
          if (connection)
            calls.tap.open(connection.statements.of(sql as string).statement, prepare)?.fail(calls.tap.scrub(error));
          throw error;
        }
        onPrepared(statement, this);
        return statement;
      };
    });
  }

  private begin(handle: object, args: unknown[], caller: AppFunction): Query | undefined {
    if (!this.tap.effects()) return undefined;
    const known = this.prepared.get(handle) ?? this.learn(handle);
    return known?.connection.begin(known.text, args.length > 0 ? args : undefined, caller, this.tap);
  }

  private steer(handle: object, caller: AppFunction): void {
    try {
      const known = this.prepared.get(handle) ?? (maySteer(this.driver.sqlOf(handle)) ? this.learn(handle) : undefined);
      if (known?.text.statement.steers) known.connection.begin(known.text, undefined, caller, this.tap);
    } catch {
      // Not a live statement. The driver's own method says so.
    }
  }

  private learn(handle: object): { connection: SqlConnection; text: StatementText } | undefined {
    try {
      const connection = this.connectionOf(this.driver.databaseOf(handle));
      const known = connection && { connection, text: connection.statements.of(this.driver.sqlOf(handle)) };
      if (known) this.prepared.set(handle, known);
      return known;
    } catch {
      // Not a live statement. The driver's own method says so.
      return undefined;
    }
  }

  private connectionOf(database: object): SqlConnection | undefined {
    try {
      const connection =
        this.connections.get(database) ??
        new SqlConnection('sqlite', this.driver.fileOf(database) || `:memory:${++inMemory}`);
      this.connections.set(database, connection);
      return connection;
    } catch {
      return undefined;
    }
  }
}

function run(query: Query, original: AppFunction, self: unknown, args: unknown[]): unknown {
  try {
    return Reflect.apply(original, self, args);
  } catch (error) {
    query.failed(error);
    throw error;
  }
}

/** The statement runs as the app reads, so it lasts until the last row or a `break`. */
function followRows(rows: Iterator<unknown>, query: Query): Iterator<unknown> {
  const { next } = rows;
  let count = 0;
  const value = function (this: unknown, ...args: unknown[]): unknown {
    const step = run(query, next, this, args) as IteratorResult<unknown>;
    if (step.done) query.done(count);
    else count++;
    return step;
  };
  // better-sqlite3 may freeze its iterator; the statement is then recorded without its rows.
  if (!Reflect.defineProperty(rows, 'next', { value, configurable: true, writable: true })) query.done(undefined);
  observe(rows, 'return', () => query.done(count));
  query.returned();
  query.streams();
  return rows;
}
