import { LensError } from '../model/lens-error.ts';
import type { EffectTap } from '../recorder/effect-tap.ts';
import { attempt, following, type Outcome } from './calls.ts';
import { driverWatcher, exported, hookMethod } from './driver.ts';
import { beginCommand, HANDSHAKE } from './redis-commands.ts';

/** The client that it returns opens no connection until `connect` is called. */
type CreateClient = () => { createPool?(): object };

/** Watches node-redis, the `redis` package. */
export const nodeRedisWatcher = driverWatcher({
  name: 'redis',
  aliases: ['@redis/client', '@node-redis/client'],
  hook(redis, tap) {
    const createClient = exported(redis, 'createClient') as CreateClient | undefined;
    // Before version 4 there is no `createCluster`, and `createClient` connects at once, so it must not be called.
    if (!createClient || !exported(redis, 'createCluster'))
      throw new LensError('it has no createCluster(); this version or module is not supported');
    // Sentinels came with version 5.
    if (!exported(redis, 'createSentinel')) return hookCommandQueue(commandQueueOf(createClient), tap);
    // Version 5 does not export its classes, so they are reached through an instance.
    hookClient(exported(redis, 'RedisClient')?.prototype ?? createClient(), tap);
    hookPool(exported(redis, 'RedisClientPool')?.prototype ?? createClient().createPool?.(), tap);
  },
});

function begin(words: unknown, tap: EffectTap): Outcome | undefined {
  return Array.isArray(words) ? beginCommand(tap, words[0], words, 1) : undefined;
}

/** From version 5 on. Pools, clusters and sentinels send through a client, so their commands are recorded here too. */
function hookClient(client: unknown, tap: EffectTap): void {
  hookMethod(tap, client, 'sendCommand', (original) => {
    return function sendCommand(this: unknown, ...args: unknown[]): unknown {
      const outcome = tap.effects() && begin(args[0], tap);
      return following(attempt(original, this, args, outcome), outcome);
    };
  });
  for (const method of ['_executeMulti', '_executePipeline']) {
    hookMethod(tap, client, method, (original) => {
      return function execute(this: unknown, ...args: unknown[]): unknown {
        const [commands] = args;
        const outcome =
          tap.effects() && Array.isArray(commands)
            ? together(commands.map((command) => begin(command?.args, tap)))
            : undefined;
        return following(attempt(original, this, args, outcome), outcome);
      };
    });
  }
}

/** A full pool would run a waiting task in the context of the task that has just finished. */
function hookPool(pool: unknown, tap: EffectTap): void {
  hookMethod(tap, pool, 'execute', (original) => {
    return function execute(this: unknown, ...args: unknown[]): unknown {
      return Reflect.apply(original, this, typeof args[0] === 'function' ? args.with(0, tap.bind(args[0])) : args);
    };
  });
}

/** Version 4 sends commands through a private method. Each one is then added to the client's command queue, once. */
function hookCommandQueue(queue: unknown, tap: EffectTap): void {
  hookMethod(tap, queue, 'addCommand', (original) => {
    return function addCommand(this: unknown, ...args: unknown[]): unknown {
      const outcome = tap.effects() && !isHandshake(args) ? begin(args[0], tap) : undefined;
      return following(attempt(original, this, args, outcome), outcome);
    };
  });
}

/** The client puts the commands with which it sets up a connection at the front of the queue. */
function isHandshake([words, options]: unknown[]): boolean {
  const isFirst = (options as { asap?: unknown } | null | undefined)?.asap === true;
  return isFirst && Array.isArray(words) && typeof words[0] === 'string' && HANDSHAKE.test(words[0]);
}

/**
 * Version 4 does not export the queue's class, and a bundled app has no file to require it from. The client's private
 * fields are compiled to WeakMaps, so this observes what is stored in WeakMaps while one client is constructed.
 */
function commandQueueOf(createClient: CreateClient): unknown {
  const { set } = WeakMap.prototype;
  let queue: unknown;
  Reflect.set(WeakMap.prototype, 'set', function (this: WeakMap<object, unknown>, key: object, value: unknown) {
    if (typeof value === 'object' && value !== null && 'addCommand' in value) queue ??= value;
    return set.call(this, key, value);
  });
  try {
    createClient();
  } finally {
    Reflect.set(WeakMap.prototype, 'set', set);
  }
  return queue;
}

function together(outcomes: (Outcome | undefined)[]): Outcome {
  const each = (tell: (outcome: Outcome, index: number) => void): void => {
    for (const [index, outcome] of outcomes.entries()) if (outcome) tell(outcome, index);
  };
  return {
    returned: () => each((outcome) => outcome.returned()),
    failed: (error) => each((outcome) => outcome.failed(error)),
    succeeded(replies) {
      each((outcome, index) => {
        const reply: unknown = Array.isArray(replies) ? replies[index] : undefined;
        if (reply instanceof Error) outcome.failed(reply);
        else outcome.succeeded(reply);
      });
    },
  };
}
