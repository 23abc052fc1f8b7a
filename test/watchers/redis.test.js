import { Redis } from 'ioredis';
import { createClient, createClientPool } from 'redis';
import { expect, it, onTestFinished, vi } from 'vitest';
import { keyPattern } from '../../src/model/route.ts';
import { nodeRedisWatcher } from '../../src/watchers/index.ts';
import { project } from '../support/project.js';
import { describeWith, REDIS, uniqueName, watching } from '../support/services.js';

it.each([
  ['user:42:cart', 'user:*:cart'],
  ['v2:user:u7', 'v2:user:*'],
  ['session:abcdef', 'session:*'],
  ['mail:a@example.com', 'mail:*'],
  ['config', 'config'],
])('the pattern of the key %s is %s', (key, pattern) => expect(keyPattern(key)).toBe(pattern));

it('refuses a redis from before version 4 without calling its createClient, which would connect', () => {
  const old = { createClient: vi.fn() };
  const { warnings } = watching({ watchers: [nodeRedisWatcher(old)] });
  expect(warnings).toEqual([expect.stringContaining('this version or module is not supported')]);
  expect(old.createClient).not.toHaveBeenCalled();
});

const ioredis = (options) => {
  const client = new Redis(REDIS, options);
  onTestFinished(() => client.disconnect());
  return client;
};
const nodeRedis = async (create, ...options) => {
  const client = create({ url: REDIS }, ...options);
  await client.connect();
  onTestFinished(() => client.destroy());
  return client;
};

(await describeWith(REDIS))('Redis', () => {
  const CLIENTS = [
    ['ioredis, not yet connected', () => ioredis()],
    ['ioredis with auto-pipelining', () => ioredis({ enableAutoPipelining: true })],
    ['node-redis', () => nodeRedis(createClient)],
    ['a full node-redis pool', () => nodeRedis(createClientPool, { minimum: 1, maximum: 1 })],
  ];

  it.each(CLIENTS)('%s gives each caller its own commands, with pattern and hit or miss', async (_, open) => {
    const { lens, under, ofKind } = watching();
    const client = await lens.trace('opener', open);
    const key = uniqueName();
    await Promise.all([
      lens.trace('A', async () => [
        (await client.setex?.(`${key}:1`, 5, 'MARK')) ?? (await client.setEx(`${key}:1`, 5, 'MARK')),
        await client.get(`${key}:1`),
      ]),
      client.get('outside'),
      lens.trace('B', () => client.get(`${key}:b:2`)),
    ]);
    expect(['opener', 'A', 'B'].map(under)).toEqual([[], [`SETEX ${key}:*`, `GET ${key}:*`], [`GET ${key}:b:*`]]);
    expect(ofKind('redis').map(({ attributes }) => attributes?.hit)).toEqual([undefined, true, false]);
    expect(JSON.stringify(lens.spans())).not.toContain('MARK');
  });

  it.each([CLIENTS[0], CLIENTS[2]])(
    '%s: a transaction has a span per command, and no password or script is kept',
    async (_, open) => {
      const { lens, under, ofKind } = watching();
      const client = await open();
      const send = (...words) => (client.call ? client.call(...words) : client.sendCommand(words));
      await lens.trace('job', async () => {
        await client.multi().get('event_lens:1').get('event_lens:2').exec();
        await send('EVAL', 'return "MARK"', '1', 'event_lens:3', 'MARK');
        await expect(send('AUTH', 'MARK')).rejects.toThrow();
        await expect(send('NOSUCH', '1', 'MARK')).rejects.toThrow(/MARK/);
      });
      expect(ofKind('redis').some(({ attributes }) => attributes?.hit)).toBe(false);
      expect(under('job').filter((name) => !/MULTI|EXEC/.test(name))).toEqual([
        'GET event_lens:*',
        'GET event_lens:*',
        'EVAL event_lens:*',
        'AUTH',
        'NOSUCH *',
      ]);
      expect(JSON.stringify(lens.spans())).not.toContain('MARK');
    },
  );

  it('keeps the failure of an ioredis command that nobody awaits unhandled', async () => {
    const source = `import { Redis } from 'ioredis'; createLens().trace('job', () => void new Redis('${REDIS}').call('NOSUCH'));`;
    expect((await project().run(source)).code).toBe(1);
  });
});
