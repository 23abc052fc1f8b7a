import { randomUUID } from 'node:crypto';
import { setTimeout } from 'node:timers/promises';
import type { RedisStream, StreamEntry } from '../fleet/redis-stream.ts';
import { messageOf } from '../model/lens-error.ts';
import type { Agent } from './agent.ts';
import { Refusal } from './refusal.ts';

const RETRY_MS = 1000;

/**
 * Moves a stream's parcels into the agent's spool until the agent stops. An entry leaves the stream only once it is on
 * disk; if the agent dies in between, another takes it again, and the store knows it by its id.
 */
export async function consume(stream: RedisStream, agent: Agent): Promise<void> {
  const consumer = randomUUID();
  const state: NonNullable<Agent['redis']> = { url: stream.name, length: null, error: null };
  agent.redis = state;
  while (!agent.isStopping) {
    try {
      const entries = agent.isReady ? await stream.read(consumer) : await setTimeout(RETRY_MS, []);
      for (const entry of entries) if (take(entry, agent)) await stream.remove(entry);
      [state.length, state.error] = [await stream.length(), null];
    } catch (error) {
      [state.length, state.error] = [null, messageOf(error)];
      agent.warn(state.error);
      await setTimeout(RETRY_MS);
    }
  }
  // What it leaves behind is one name in the group.
  await stream.leave(consumer).catch(() => {});
  await stream.close();
}

/** False for one that is to stay, for later or for a newer agent. */
function take({ bytes }: StreamEntry, agent: Agent): boolean {
  try {
    agent.takeParcel(bytes);
    return true;
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    if (error.status === 503) return false;
    agent.counts.refused++;
    agent.warn(`An entry of the stream was refused. ${error.message}`);
    return error.status === 400;
  }
}
