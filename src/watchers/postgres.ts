import { dataOf } from '../model/reflect.ts';
import type { AppFunction } from '../recorder/context.ts';
import type { EffectTap } from '../recorder/effect-tap.ts';
import { attempt, bindingCallbacks, bindMethods, callbackOrPromise, observe, reporting } from './calls.ts';
import { driverWatcher, exported, hookMethod } from './driver.ts';
import { statementByName } from './postgres-names.ts';
import { followRequests } from './request-flows.ts';
import { maySteer, type Query, SqlConnection } from './sql-connection.ts';
import { SqlPools } from './sql-pool.ts';

interface Address {
  host?: string;
  port?: number;
  database?: string;
}

interface Pool {
  options: Address & { max: number };
  totalCount: number;
  idleCount: number;
}

interface Config {
  text?: unknown;
  values?: unknown;
  callback?: unknown;
  submit?: unknown;
  read?: unknown;
  close?: unknown;
  cursor?: Config;
}

const HANDLERS = [
  'handleDataRow',
  'handlePortalSuspended',
  'handleCommandComplete',
  'handleReadyForQuery',
  'handleError',
];

/** Watches pg: its pool and clients, and so the ORMs above them. */
export const postgresWatcher = driverWatcher({
  name: 'pg',
  hook(pg, tap) {
    const connections = new WeakMap<object, SqlConnection>();
    const connectionOf = (owner: object, address = (): Address => owner): SqlConnection => {
      let connection = connections.get(owner);
      if (!connection) {
        const { host, port, database } = address();
        connection = new SqlConnection('postgresql', `${host}:${port}/${database}`);
        connections.set(owner, connection);
      }
      return connection;
    };
    const pools = new SqlPools<Pool>(tap, exported(pg, 'Pool')?.prototype, {
      acquire: 'connect',
      useOf: (pool) => ({ inUse: pool.totalCount - pool.idleCount, size: pool.options.max }),
      connectionOf,
    });
    const Client = exported(pg, 'Client') as unknown as new (options: object) => Address;

    pools.hookConnection(Client?.prototype, 'query', {
      begin: (client, args, caller) => begin(client, () => connectionOf(client), args, caller, tap),
      send,
    });
    pools.hookPool('query', {
      // A client that is never connected reads the URL, the variables and the defaults as the real ones do.
      begin: (pool, args, caller) =>
        begin(pool, () => connectionOf(pool, () => new Client(pool.options)), args, caller, tap),
      send: callbackOrPromise,
    });
    followRequests(tap);
  },
});

function begin(
  owner: object,
  connectionOf: () => SqlConnection,
  args: unknown[],
  caller: AppFunction,
  tap: EffectTap,
): Query | undefined {
  const [first, second] = args;
  try {
    const isConfig = typeof first === 'object' && first !== null;
    const named = isConfig ? statementByName(owner, first) : undefined;
    if (!tap.effects() && !maySteer(named ?? (isConfig ? dataOf(first, 'text') : first))) return undefined;
    const config = (typeof first === 'string' ? { text: first } : ((first as Config).cursor ?? first)) as Config;
    // Tagged templates, such as sql-template-strings, give their text through a getter.
    const { text: given } = config;
    const text = given || (named ?? given);
    if (typeof text !== 'string') return undefined;
    const connection = connectionOf();
    const query = connection.begin(
      connection.statements.of(text),
      Array.isArray(second) ? second : dataOf(config, 'values'),
      caller,
      tap,
    );
    if (query) query.read = readResult;
    return query;
  } catch {
    // Not a form that the lens knows. It passes through, and pg has its own say.
    return undefined;
  }
}

function readResult(result: unknown): { rows: unknown; rolledBack: boolean } {
  const { rowCount, command } = (Array.isArray(result) ? result.at(-1) : result) as {
    rowCount?: unknown;
    command?: unknown;
  };
  // PostgreSQL answers the COMMIT of a failed transaction with ROLLBACK, and no error.
  return { rows: rowCount, rolledBack: command === 'ROLLBACK' };
}

function send(
  original: AppFunction,
  client: object,
  args: unknown[],
  query: Query | undefined,
  tap: EffectTap,
): unknown {
  const config = (typeof args[0] === 'object' ? args[0] : undefined) as Config | undefined | null;
  if (typeof config?.submit === 'function') {
    if (query) followSubmittable(config, query);
    bindMethods(config, HANDLERS, tap);
    // A cursor's `close` waits on the connection itself.
    if (typeof config.read === 'function' && typeof config.close === 'function')
      hookMethod(tap, config, 'close', (close) => bindingCallbacks(close, tap));
    return attempt(original, client, args, query);
  }
  if (typeof config?.callback !== 'function' || args.some((argument) => typeof argument === 'function')) {
    return callbackOrPromise(original, client, args, query, tap);
  }
  const callback = { value: reporting(config.callback, query, tap), enumerable: true, writable: true };
  return attempt(
    original,
    client,
    args.with(
      0,
      Object.create(Object.getPrototypeOf(config), { ...Object.getOwnPropertyDescriptors(config), callback }),
    ),
    query,
  );
}

/** A cursor, a stream or a `Query` is returned as it is, and the client tells it how things go. */
function followSubmittable(submittable: object, query: Query): void {
  let rows = 0;
  observe(submittable, 'handleDataRow', () => rows++);
  observe(submittable, 'handleReadyForQuery', () => query.done(rows));
  observe(submittable, 'handleError', (error) => query.failed(error));
  query.streams();
}
