import { once } from 'node:events';
import { asListeners, report, settings, start } from './harness.js';

const { FlowProducer, Queue, Worker } = await start('bullmq');
const { hostname, port } = new URL(settings.url);
const connection = { host: hostname, port: Number(port) };
const queue = new Queue(`${settings.key}_${process.pid}`, { connection });
const flows = new FlowProducer({ connection });
await Promise.all([queue.waitUntilReady(), flows.client]);
const queueName = queue.name;

const added = await asListeners({
  single: async () => (await queue.add('ship', { id: 1 }, { attempts: 2 })).name,
  bulk: async () => (await queue.addBulk([{ name: 'mail', data: { id: 2 } }])).length,
  flow: async () => (await flows.add({ name: 'pack', queueName, children: [{ name: 'pick', queueName }] })).job.name,
});
const processed = [];
async function run({ name, data }) {
  const isRetry = processed.some((earlier) => earlier.name === name);
  processed.push({ name, data });
  if (name === 'ship' && !isRetry) throw new Error('first try');
}
const worker = new Worker(queueName, run, { connection });
for (let completed = 0; completed < 4; completed++) await once(worker, 'completed');
await worker.close();
await queue.obliterate({ force: true });
await Promise.all([queue.close(), flows.close()]);
await report({ added, processed: processed.sort((a, b) => a.name.localeCompare(b.name)) });
