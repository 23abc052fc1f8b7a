import { asListeners, report, settings, start, withCallback } from './harness.js';

const Redis = await start('ioredis');
const { url, key } = settings;
// The listeners begin before it has connected.
const client = new Redis(url);

const results = await asListeners({
  hit: async () => [await client.setex(`${key}:1`, 60, 'value'), await client.get(`${key}:1`)],
  miss: () => withCallback((done) => client.get(`${key}:none:2`, done)),
  failing: () => client.expire(`${key}:3`, 'soon'),
  pipeline: () => client.pipeline().exists(`${key}:4`).ttl(`${key}:4`).exec(),
  transaction: () => client.multi().strlen(`${key}:5`).type(`${key}:5`).exec(),
});
client.disconnect();
await report(results);
