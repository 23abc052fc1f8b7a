/** A `database` driver sends queries. A `queue` client sends jobs or messages. */
export type PackageKind = 'bus' | 'database' | 'cache' | 'queue' | 'mail' | 'logger' | 'framework' | 'test runner';

export interface KnownPackage {
  kind: PackageKind;
  /** The oldest version that the lens supports, which `test/versions` tests. Absent if it supports none. */
  oldest?: string;
  /** It has an ES module build that Node loads, and so may be in use without being in `require.cache`. */
  isEsm?: true;
  /** It is the inner part of that package, and goes by its name in reports. */
  partOf?: string;
}

const unsupported = (kind: PackageKind, names: string, more?: Pick<KnownPackage, 'isEsm'>): [string, KnownPackage][] =>
  names.split(/\s+/).map((name) => [name, { kind, ...more }]);

/** The well-known packages, by the name in their package.json: those that the lens supports, and those that it cannot see. */
export const KNOWN_PACKAGES: ReadonlyMap<string, KnownPackage> = new Map<string, KnownPackage>([
  ['eventemitter2', { kind: 'bus', oldest: '5.0.0' }],
  ['eventemitter3', { kind: 'bus', oldest: '3.0.0' }],
  ['mitt', { kind: 'bus', oldest: '2.1.0' }],
  ['emittery', { kind: 'bus', oldest: '0.7.0' }],
  ['@nestjs/event-emitter', { kind: 'bus', oldest: '1.3.0' }],
  ['better-sqlite3', { kind: 'database', oldest: '8.0.0' }],
  ['pg', { kind: 'database', oldest: '8.0.3' }],
  ['mysql2', { kind: 'database', oldest: '2.0.0' }],
  ['ioredis', { kind: 'cache', oldest: '4.0.0' }],
  ['redis', { kind: 'cache', oldest: '4.0.0' }],
  ['bullmq', { kind: 'queue', oldest: '4.0.0' }],
  ['nodemailer', { kind: 'mail', oldest: '6.0.0' }],
  ['pino', { kind: 'logger', oldest: '9.10.0' }],
  ['express', { kind: 'framework', oldest: '4.6.0' }],
  ['fastify', { kind: 'framework', oldest: '3.0.0' }],
  ['hono', { kind: 'framework', oldest: '4.0.0' }],
  ['@nestjs/core', { kind: 'framework', oldest: '9.0.0' }],
  ['vitest', { kind: 'test runner', oldest: '1.0.0' }],
  ['jest', { kind: 'test runner', oldest: '28.0.0' }],
  ['mocha', { kind: 'test runner', oldest: '9.0.0' }],

  ['@redis/client', { kind: 'cache', oldest: '0.0.0', partOf: 'redis' }],
  ['@node-redis/client', { kind: 'cache', oldest: '0.0.0', partOf: 'redis' }],

  ...unsupported(
    'database',
    `mongodb mysql mariadb sqlite3 libsql tedious msnodesqlv8 oracledb pg-native odbc ibm_db duckdb @duckdb/node-api
     sql.js pg-mem @prisma/client cassandra-driver neo4j-driver couchbase rethinkdb snowflake-sdk @clickhouse/client
     @elastic/elasticsearch @opensearch-project/opensearch @aws-sdk/client-dynamodb @google-cloud/firestore
     @google-cloud/spanner @google-cloud/bigquery @azure/cosmos`,
  ),
  ...unsupported(
    'database',
    `postgres @libsql/client @electric-sql/pglite @neondatabase/serverless @planetscale/database arangojs
     @supabase/postgrest-js`,
    { isEsm: true },
  ),
  ...unsupported('cache', 'iovalkey @valkey/valkey-glide memcached memjs'),
  ...unsupported('cache', '@upstash/redis', { isEsm: true }),
  ...unsupported(
    'queue',
    `amqplib kafkajs node-rdkafka @confluentinc/kafka-javascript nats @nats-io/transport-node mqtt rhea zeromq bull
     bee-queue graphile-worker @aws-sdk/client-sqs @aws-sdk/client-sns @google-cloud/pubsub @temporalio/client`,
  ),
  ...unsupported('queue', 'pg-boss agenda @azure/service-bus', { isEsm: true }),
  ...unsupported('bus', 'rxjs @nestjs/cqrs tiny-emitter pubsub-js postal tseep moleculer @node-red/runtime'),
  ...unsupported('bus', 'nanoevents hookable', { isEsm: true }),
  ...unsupported('framework', 'koa @hapi/hapi restify @adonisjs/core next nuxt @feathersjs/feathers'),
  ...unsupported('test runner', 'ava'),
]);

/** Whether `version` comes before `oldest`. A version that cannot be read is taken to be new. */
export function isOlder(version: string, oldest: string): boolean {
  const [have, need] = [version, oldest].map((text) => text.split('.', 3).map((part) => Number.parseInt(part, 10)));
  const difference = have?.map((number, index) => number - (need?.[index] ?? 0)).find((one) => one !== 0);
  return (difference ?? 0) < 0;
}
