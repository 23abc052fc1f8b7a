import type { AddressInfo } from 'node:net';
import { setTimeout } from 'node:timers/promises';
import type { Config } from '../config/load.ts';
import { urlOf } from '../dashboard/access.ts';
import { RedisStream } from '../fleet/redis-stream.ts';
import { LensError } from '../model/lens-error.ts';
import { kindOfPlace } from '../model/store-place.ts';
import { Agent } from './agent.ts';
import { consume } from './redis-consumer.ts';
import { type AgentAddress, checkAddress, listen } from './server.ts';

export interface RunningAgent {
  url: string;
  /** Takes nothing more, and drains until `isLate`. It throws if something is left. */
  stop(isLate: () => boolean): Promise<void>;
}

const LEAVE_MS = 2000;

export async function startAgent(
  config: Config,
  address: AgentAddress,
  redis: string | undefined,
  log: (message: string) => void,
): Promise<RunningAgent> {
  checkAddress(address);
  // A config file that it shares with the apps names the agent itself, or its stream.
  if (['agent', 'redis'].includes(kindOfPlace(config.store)))
    throw new LensError('The store is an agent or a stream. Give the agent a file or a postgres:// URL as --store.');
  const stream = redis === undefined ? undefined : new RedisStream(redis, config.root, 0);
  const agent = await Agent.open(config, log);
  const server = await listen(agent, address);
  const consuming = stream && consume(stream, agent);
  return {
    url: urlOf(address.host, (server.address() as AddressInfo).port),
    async stop(isLate) {
      agent.isStopping = true;
      await Promise.race([consuming, setTimeout(LEAVE_MS)]);
      await agent.close(isLate);
    },
  };
}
