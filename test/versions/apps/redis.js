import { asListeners, report, settings, start } from './harness.js';

const redis = await start('redis');
const { url, clusterUrl, key } = settings;
const client = redis.createClient({ url, name: 'matrix' });
// Version 4 has a pool inside each client. Later versions create one on request.
const pool = client.createPool?.({ minimum: 1, maximum: 1 });
const single = redis.createClient({ url, isolationPoolOptions: { max: 1 } });
const pooled = (task) => (pool ? pool.execute(task) : single.executeIsolated(task));
const cluster = redis.createCluster({ rootNodes: [{ url: clusterUrl }] });
await Promise.all([(pool ?? single).connect(), cluster.connect()]);

const results = {
  ...(await asListeners({ connecting: async () => void (await client.connect()) })),
  ...(await asListeners({
    hit: async () => [await client.setEx(`${key}:1`, 60, 'value'), await client.get(`${key}:1`)],
    miss: () => client.sendCommand(['GET', `${key}:none:2`]),
    failing: () => client.sendCommand(['EXPIRE', `${key}:3`, 'soon']),
    pipeline: () => client.multi().exists(`${key}:4`).ttl(`${key}:4`).execAsPipeline(),
    transaction: () => client.multi().strLen(`${key}:5`).type(`${key}:5`).exec(),
    pooled: () => pooled((held) => held.lLen(`${key}:6`)),
    waiting: () => pooled((held) => held.hLen(`${key}:7`)),
    clustered: () => cluster.sCard(`${key}:8`),
  })),
};
for (const open of [client, pool ?? single, cluster]) await (open.destroy ? open.destroy() : open.disconnect());
await report(results);
