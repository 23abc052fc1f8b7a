import { attempt, following, type Outcome } from './calls.ts';
import { driverWatcher, exported, hookMethod } from './driver.ts';
import { beginCommand } from './redis-commands.ts';

/** Watches node-redis, the `redis` package, from version 5 on. */
export const nodeRedisWatcher = driverWatcher({
  name: 'redis',
  aliases: ['@redis/client'],
  hook(redis, tap) {
    const client = exported(redis, 'RedisClient')?.prototype;
    const begin = (words: unknown): Outcome | undefined =>
      Array.isArray(words) ? beginCommand(tap, words[0], words, 1) : undefined;
    hookMethod(tap, client, 'sendCommand', (original) => {
      return function sendCommand(this: unknown, ...args: unknown[]): unknown {
        const outcome = tap.effects() && begin(args[0]);
        return following(attempt(original, this, args, outcome), outcome);
      };
    });
    for (const method of ['_executeMulti', '_executePipeline']) {
      hookMethod(tap, client, method, (original) => {
        return function execute(this: unknown, ...args: unknown[]): unknown {
          const [commands] = args;
          const outcome =
            tap.effects() && Array.isArray(commands)
              ? together(commands.map((command) => begin(command?.args)))
              : undefined;
          return following(attempt(original, this, args, outcome), outcome);
        };
      });
    }
    // A full pool runs a waiting task in the context of the one that finished.
    hookMethod(tap, exported(redis, 'RedisClientPool')?.prototype, 'execute', (original) => {
      return function execute(this: unknown, ...args: unknown[]): unknown {
        return Reflect.apply(original, this, typeof args[0] === 'function' ? args.with(0, tap.bind(args[0])) : args);
      };
    });
  },
});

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
