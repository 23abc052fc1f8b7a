import { LensError } from '../model/lens-error.ts';
import { dataOf } from '../model/reflect.ts';
import type { AppFunction } from '../recorder/context.ts';
import type { EffectTap } from '../recorder/effect-tap.ts';
import { attempt, bindingCallbacks, bindMethods, observe, reporting } from './calls.ts';
import { driverWatcher, exported, hookMethod } from './driver.ts';
import { followRequests } from './request-flows.ts';
import { maySteer, type Query, SqlConnection } from './sql-connection.ts';
import { type QueryMethod, SqlPools } from './sql-pool.ts';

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

interface Prepared {
  query: string;
  execute?: unknown;
  _connection: object;
}

interface Command {
  onResult?: unknown;
  /** Only those of the connection's own `query` and `execute` have it. */
  sql?: string;
  statement?: Prepared;
  parameters?: unknown;
}

/** Watches mysql2. Hand in `mysql2` itself; `mysql2/promise` is built on it. */
export const mysqlWatcher = driverWatcher({
  name: 'mysql2',
  aliases: ['mysql2/promise'],
  // `mysql2/promise` loads the classes beneath it without exporting them.
  exportsOf: (_, load) => load('./index.js'),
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

    const queries: QueryMethod<object> = {
      begin: (owner, args, caller) => begin(() => connectionOf(owner), args, caller, tap),
      send,
    };
    for (const method of ['query', 'execute']) {
      pools.hookConnection(connection, method, queries);
      pools.hookPool(method, queries);
    }
    for (const method of ['ping', 'changeUser', 'prepare'])
      hookMethod(tap, connection, method, (original) => bindingCallbacks(original, tap));
    hookPrepared(connection, queries, tap);
    followRequests(tap);
  },
});

/**
 * A prepared statement's `execute` goes past the connection's, and its class is not exported. It shows in the first
 * command that such a statement queues, whenever that was prepared.
 */
function hookPrepared(connection: unknown, { begin }: QueryMethod<object>, tap: EffectTap): void {
  let isHooked = false;
  hookMethod(tap, connection, 'addCommand', (original) => {
    return function addCommand(this: object, ...args: unknown[]): unknown {
      const command = args[0] as Command | undefined;
      const statement = isHooked || command?.sql !== undefined ? undefined : command?.statement;
      if (!command || typeof statement?.execute !== 'function') return Reflect.apply(original, this, args);
      isHooked = true;
      hookMethod(tap, statement, 'execute', (run) => {
        return function execute(this: Prepared, ...given: unknown[]): unknown {
          return send(run, this, given, begin(this._connection, [this.query, given[0]], execute), tap);
        };
      });
      return send(original, this, args, begin(this, [statement.query, command.parameters], addCommand), tap);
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
  else followCommand(command, query, tap);
  return command;
}

/** Without a callback the command is a stream of events, or a query object that has its callback inside. */
function followCommand(command: Command, query: Query | undefined, tap: EffectTap): void {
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
