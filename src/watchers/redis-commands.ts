import { MEASURES } from '../model/batch.ts';
import { keyPattern } from '../model/route.ts';
import type { Context } from '../recorder/context.ts';
import type { EffectTap } from '../recorder/effect-tap.ts';
import { type Outcome, outcomeOf } from './calls.ts';

/** The commands that a client sends by itself while it connects. They are not the work of the span that created it. */
export const HANDSHAKE = /^(?:hello|auth|select|client|info|readonly)$/i;
/** Their first argument is no key, and may be a password or a value. */
const KEYLESS = new Set(
  `ACL AUTH CLIENT CLUSTER COMMAND CONFIG DEBUG ECHO FLUSHALL FLUSHDB FUNCTION HELLO INFO MEMORY MIGRATE MODULE OBJECT PING
   PUBSUB REPLICAOF SCAN SCRIPT SELECT SENTINEL SLAVEOF WAIT XGROUP XINFO XREAD XREADGROUP`.split(/\s+/),
);
const SCRIPTS = /^(?:EVAL|EVALSHA|FCALL)(?:_RO)?$/;
const LOOK_UPS = new Set(['GET', 'GETEX', 'GETDEL', 'HGET', 'JSON.GET', 'MGET', 'HMGET', 'HGETALL']);

/** Such as `GET user:*`. No value is ever read. `args[first]` follows the command, which is in upper case. */
export function commandTitle(command: string, args: readonly unknown[], first: number): string {
  const key = KEYLESS.has(command)
    ? ''
    : SCRIPTS.test(command)
      ? Number(args[first + 1]) > 0
        ? args[first + 2]
        : ''
      : args[first];
  const pattern = keyPattern(textOf(key));
  return pattern ? `${command} ${pattern}` : command;
}

export function beginCommand(
  tap: EffectTap,
  name: unknown,
  args: readonly unknown[],
  first: number,
  context?: Context,
): Outcome | undefined {
  const command = textOf(name).slice(0, 40).toUpperCase();
  const effect = tap.open(tap.nameOf('redis', commandTitle(command, args, first)), undefined, context);
  if (!effect) return undefined;
  return outcomeOf(effect, tap, (reply) => {
    // Inside MULTI, ioredis gets QUEUED for each command, and the real replies with EXEC.
    const failure = command === 'EXEC' && Array.isArray(reply) ? reply.find((one) => one instanceof Error) : undefined;
    if (failure) effect.fail(tap.scrub(failure));
    else if (LOOK_UPS.has(command) && !isQueued(reply)) effect.measure(MEASURES.hit, Number(isHit(command, reply)));
  });
}

function isQueued(reply: unknown): boolean {
  return reply === 'QUEUED' || (Buffer.isBuffer(reply) && reply.length === 6 && reply.toString() === 'QUEUED');
}

/** Of several keys or fields, all must be there. */
function isHit(command: string, reply: unknown): boolean {
  if (reply === null || reply === undefined) return false;
  if (command === 'HGETALL') return (reply instanceof Map ? reply.size : Object.keys(reply).length) > 0;
  return !Array.isArray(reply) || !reply.includes(null);
}

function textOf(value: unknown): string {
  if (Buffer.isBuffer(value))
    return /^[ -~]*$/.test(value.toString('latin1', 0, 500)) ? value.toString('latin1', 0, 500) : '*';
  return typeof value === 'string' || typeof value === 'number' ? String(value) : '';
}
