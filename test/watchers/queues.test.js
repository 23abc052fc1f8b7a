import { once } from 'node:events';
import { FlowProducer, Queue, Worker } from 'bullmq';
import { expect, it, onTestFinished } from 'vitest';
import { PRELUDE, project } from '../support/project.js';
import { shapeOf } from '../support/recording.js';
import { describeWith, RABBITMQ, REDIS, uniqueName, watching } from '../support/services.js';

const connection = { host: new URL(REDIS).hostname, port: Number(new URL(REDIS).port) };

function queueOf(name = uniqueName()) {
  const queue = new Queue(name, { connection });
  onTestFinished(() => queue.obliterate({ force: true }).then(() => queue.close()));
  return queue;
}

(await describeWith(REDIS))('BullMQ', () => {
  it('continues a trace across processes and through a chain of jobs, with wait and attempts', async () => {
    const app = project();
    const setUp = `import { Queue, Worker } from 'bullmq';
      const connection = ${JSON.stringify(connection)};
      const queue = new Queue('${queueOf().name}', { connection });`;
    await app.run(`${setUp} const lens = createLens({ service: 'api' });
      await lens.trace('checkout', () => queue.add('ship', { id: 1 }, Object.freeze({ attempts: 2 })), { correlationId: 'req-1' });
      await queue.close();`);
    await app.run(`${setUp} createLens({ service: 'worker' });
      const worker = new Worker(queue.name, async (job) => {
        if (job.name !== 'ship') return;
        if (job.attemptsMade === 0) throw new Error('first try');
        await queue.add('notify', job.data);
      }, { connection });
      worker.on('completed', (job) => job.name === 'notify' && Promise.all([worker.close(), queue.close()]));`);
    const { spans } = await app.json('trace req-1');
    expect(shapeOf(spans)).toBe('checkout(ship(ship:error ship(notify(notify))))');
    const jobs = spans.filter(({ kind }) => kind === 'job');
    expect(jobs.map(({ attributes }) => attributes.attempt)).toEqual([1, 2, 1]);
    expect(jobs[0].attributes.queueWaitMs).toBeGreaterThan(10);
    expect((await app.cli('trace req-1')).stdout).toMatch(/ship ✖ in worker queued/);
  });

  it('carries the trace in bulks and flows, leaves the data alone, and charges no polling to the listener', async () => {
    const { lens, ofKind, under } = watching();
    const queue = queueOf();
    const flows = new FlowProducer({ connection });
    await Promise.all([queue.waitUntilReady(), flows.waitUntilReady()]);
    const data = [];
    const worker = await lens.trace('start', async () => {
      await queue.addBulk([
        new (class {
          data = { n: 1 };
          get name() {
            return 'bulk';
          }
        })(),
      ]);
      await flows.add({
        name: 'parent',
        queueName: queue.name,
        data: { n: 3 },
        children: [{ name: 'child', queueName: queue.name, data: { n: 2 } }],
      });
      return new Worker(queue.name, async (job) => void data.push(job.data), { connection });
    });
    onTestFinished(() => Promise.all([worker.close(), flows.close()]));
    while (data.length < 3) await once(worker, 'completed');
    expect(data).toEqual([{ n: 1 }, { n: 2 }, { n: 3 }]);
    expect(under('start').filter((name) => !/^(?:INFO|CLIENT)$/.test(name))).toEqual(['bulk', 'parent']);
    expect(new Set(ofKind('job').map(({ traceId }) => traceId))).toEqual(new Set([lens.spans()[0].traceId]));
  });
});

(await describeWith(RABBITMQ))('RabbitMQ', () => {
  it('carries a context in message headers', async () => {
    const app = project();
    const setUp = `const link = await (await import('amqplib')).connect('${RABBITMQ}');
      const channel = await link.createConfirmChannel();
      const { queue } = await channel.assertQueue('${uniqueName()}', { durable: false, expires: 30_000 });`;
    await app.run(`${setUp} const lens = createLens({ service: 'api' });
      lens.trace('send', () => channel.sendToQueue(queue, Buffer.from('x'), { headers: lens.context() }));
      await channel.waitForConfirms(); await link.close();`);
    await app.run(`${setUp} const { properties } = await channel.get(queue, { noAck: true });
      createLens({ service: 'consumer' }).trace('receive', () => {}, { from: properties.headers }); await link.close();`);
    expect((await app.cli('trace last')).stdout).toMatch(/send .*\n.*└─ receive in consumer/);
  });
});

it('carries a context to a worker thread', async () => {
  const app = project();
  app.write(
    'thread.mjs',
    `${PRELUDE} createLens().trace('resize', () => {}, { from: (await import('node:worker_threads')).workerData });`,
  );
  await app.run(`import { Worker } from 'node:worker_threads'; const lens = createLens();
    lens.trace('upload', () => new Promise((resolve) => new Worker('./thread.mjs', { workerData: lens.context() }).on('exit', resolve)));`);
  expect(shapeOf((await app.json('trace last')).spans)).toBe('upload(resize)');
});
