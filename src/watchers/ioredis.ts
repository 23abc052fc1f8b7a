import { type Context, innermost } from '../recorder/context.ts';
import { observe } from './calls.ts';
import { driverWatcher, type Exports, exported, hookMethod } from './driver.ts';
import { beginCommand, HANDSHAKE } from './redis-commands.ts';

interface Command {
  name: string;
  args: unknown[];
}

const SENT = Symbol('sent');

/** Watches ioredis, with its pipelines, auto-pipelining and cluster. */
export const ioredisWatcher = driverWatcher({
  name: 'ioredis',
  hook(ioredis, tap) {
    /** The context in which the app issued a command. One that waits for a connection comes past again later. */
    const issued = new WeakMap<object, Context | undefined | typeof SENT>();
    const issue = (command: unknown): void => {
      if (typeof command !== 'object' || command === null || issued.has(command)) return;
      issued.set(command, innermost());
    };

    const Redis =
      exported(ioredis, 'Redis') ??
      (typeof ioredis === 'function' ? (ioredis as Exports) : (ioredis.default as Exports | undefined));
    hookMethod(tap, Redis?.prototype, 'sendCommand', (original) => {
      return function sendCommand(this: { status: string }, ...args: unknown[]): unknown {
        const command = args[0] as Command;
        issue(command);
        const context = issued.get(command);
        if (context !== undefined && context !== SENT) {
          issued.set(command, SENT);
          const isOwn = this.status === 'connect' && HANDSHAKE.test(command.name);
          const outcome =
            isOwn || !tap.effects(context)
              ? undefined
              : beginCommand(tap, command.name, command.args ?? [], 0, context);
          if (outcome) {
            // A handler on the command's promise would hide an unhandled rejection.
            observe(command, 'resolve', outcome.succeeded);
            observe(command, 'reject', outcome.failed);
            outcome.returned();
          }
        }
        return Reflect.apply(original, this, args);
      };
    });
    for (const name of ['Pipeline', 'Cluster']) {
      const prototype = (exported(ioredis, name) ?? (Redis?.[name] as Exports | undefined))?.prototype;
      if (!prototype) continue;
      hookMethod(tap, prototype, 'sendCommand', (original) => {
        return function sendCommand(this: unknown, ...args: unknown[]): unknown {
          issue(args[0]);
          return Reflect.apply(original, this, args);
        };
      });
    }
  },
});
