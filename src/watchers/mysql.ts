import { LensError } from '../model/lens-error.ts';
import { dataOf } from '../model/reflect.ts';
import type { AppFunction } from '../recorder/context.ts';
import type { EffectTap } from '../recorder/effect-tap.ts';
import { attempt, bindingCallbacks, bindMethods, observe, reporting } from './calls.ts';
import { driverWatcher, exported, hookMethod } from './driver.ts';
import { followRequests } from './request-flows.ts';
import { maySteer, type Query, SqlConnection } from './sql-connection.ts';
import { SqlPools } from './sql-pool.ts';

interface Address {
  host?: string;
  port?: number;
  socketPath?: string;
  database?: string;
}

interface Owner {
  config: Address & { connectionConfig?: Address; connectionLimit: number };
}

interface Pool extends Owner {
  _allConnections: { length: number };
  _freeConnections: { length: number };
}

/** Watches mysql2. Hand in `mysql2` itself; `mysql2/promise` is built on it. */
export const mysqlWatcher = driverWatcher({
  name: 'mysql2',
  aliases: ['mysql2/promise'],
  // `mysql2/promise` loads the classes beneath it without exporting them.
  exportsOf: (_, require) => require('mysql2'),
  hook(mysql, tap) {
    const connections = new WeakMap<object, SqlConnection>();
    const connectionOf = (owner: object): SqlConnection => {
      let connection = connections.get(owner);
      if (!connection) {
        const { config } = owner as Owner;
        const { socketPath, host, port, database = '' } = config.connectionConfig ?? config;
        connection = new SqlConnection('mysql', `${socketPath ?? `${host}:${port}`}/${database}`);
        connections.set(owner, connection);
      }
      return connection;
    };
    if (!exported(mysql, 'createServer'))
      throw new LensError('hand in "mysql2" itself; "mysql2/promise" is built on it');
    const [pool, connection] = [exported(mysql, 'Pool')?.prototype, exported(mysql, 'Connection')?.prototype];
    const pools = new SqlPools<Pool>(tap, pool, {
      acquire: 'getConnection',
      useOf: (one) => ({
        inUse: one._allConnections.length - one._freeConnections.length,
        size: one.config.connectionLimit,
      }),
      connectionOf,
    });

    for (const method of ['query', 'execute']) {
      hookMethod(tap, connection, method, (original) => {
        return function query(this: object, ...args: unknown[]): unknown {
          if (pools.isHandedOver()) return Reflect.apply(original, this, args);
          return send(
            original,
            this,
            args,
            begin(() => connectionOf(this), args, query, tap),
            tap,
          );
        };
      });
      hookMethod(tap, pool, method, (original) => {
        return function query(this: object, ...args: unknown[]): unknown {
          const begun = begin(() => connectionOf(this), args, query, tap);
          return pools.ask(begun, () => send(original, this, args, begun, tap));
        };
      });
    }
    for (const method of ['ping', 'changeUser'])
      hookMethod(tap, connection, method, (original) => bindingCallbacks(original, tap));
    // `prepare` gives a statement whose `execute` goes past the connection's.
    hookMethod(tap, connection, 'prepare', (original) => {
      return function prepare(this: object, ...args: unknown[]): unknown {
        const [options, callback] = args;
        if (typeof callback !== 'function') return Reflect.apply(original, this, args);
        const outcome = {
          returned() {},
          failed() {},
          succeeded: (statement: unknown) => hookPrepared(statement, connectionOf, tap),
        };
        return Reflect.apply(original, this, [options, reporting(callback, outcome, tap)]);
      };
    });
    followRequests(tap);
  },
});

function hookPrepared(statement: unknown, connectionOf: (owner: object) => SqlConnection, tap: EffectTap): void {
  if (typeof (statement as { execute?: unknown } | undefined)?.execute !== 'function') return;
  hookMethod(tap, statement, 'execute', (original) => {
    return function execute(this: { query: string; _connection: object }, ...args: unknown[]): unknown {
      return send(
        original,
        this,
        args,
        begin(() => connectionOf(this._connection), [this.query, args[0]], execute, tap),
        tap,
      );
    };
  });
}

function begin(
  connectionOf: () => SqlConnection,
  [first, second]: unknown[],
  caller: AppFunction,
  tap: EffectTap,
): Query | undefined {
  if (!tap.effects() && !maySteer(typeof first === 'object' && first !== null ? dataOf(first, 'sql') : first))
    return undefined;
  try {
    const sql = typeof first === 'string' ? first : (first as { sql?: unknown }).sql;
    if (typeof sql !== 'string') return undefined;
    const own = typeof first === 'object' ? dataOf(first as object, 'values') : undefined;
    const values = second === undefined || typeof second === 'function' ? own : second;
    const connection = connectionOf();
    const query = connection.begin(connection.statements.of(sql), values, caller, tap);
    if (query)
      query.read = (result) => ({
        rows: Array.isArray(result) ? result.length : (result as { affectedRows?: unknown }).affectedRows,
      });
    return query;
  } catch {
    // Not a form that the lens knows. It passes through, and mysql2 has its own say.
    return undefined;
  }
}

function send(original: AppFunction, self: object, args: unknown[], query: Query | undefined, tap: EffectTap): unknown {
  const at = args.findLastIndex((argument) => typeof argument === 'function');
  if (at >= 0) return attempt(original, self, args.with(at, reporting(args[at] as AppFunction, query, tap)), query);
  const command = attempt(original, self, args, query);
  if (typeof command !== 'object' || command === null) query?.done(undefined);
  else followCommand(command as { onResult?: unknown }, query, tap);
  return command;
}

/** Without a callback the command is a stream of events, or a query object that has its callback inside. */
function followCommand(command: { onResult?: unknown }, query: Query | undefined, tap: EffectTap): void {
  if (typeof command.onResult === 'function') {
    command.onResult = reporting(command.onResult, query, tap);
    return;
  }
  bindMethods(command, ['emit'], tap);
  if (!query) return;
  let rows = 0;
  query.streams();
  observe(command, 'emit', (event, value) => {
    if (event === 'result') rows += (value as { affectedRows?: number } | undefined)?.affectedRows ?? 1;
    else if (event === 'error') query.failed(value);
    else if (event === 'end') query.done(rows);
  });
}
