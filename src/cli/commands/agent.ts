import type { Command } from 'commander';
import { now } from '../../model/clock.ts';
import { formatDuration } from '../../model/duration.ts';
import { plural } from '../../model/figures.ts';
import { LensError, messageOf } from '../../model/lens-error.ts';
import { kindOfPlace } from '../../model/store-place.ts';
import { duration } from '../../reports/choices.ts';
import { configOf, storeName } from '../command.ts';
import { flag, port } from '../flags.ts';
import { print, say } from '../terminal.ts';

interface Flags {
  port: number;
  host: string;
  redis?: string;
  grace: number;
}

export function agent(program: Command): void {
  program
    .command('agent')
    .description('receive traces from apps and as OTLP, and drain them into the store')
    .option('--port <n>', 'the port; 0 for any that is free', port, 4318)
    .option('--host <address>', 'the address to listen on; any but loopback needs EVENT_LENS_AGENT_TOKEN', '127.0.0.1')
    .option('--redis <url>', 'also read the stream that apps with this redis:// store append to')
    .option('--grace <time>', 'how long to go on draining after SIGTERM (default: 25s)', flag(duration))
    .action(async ({ host, port, redis, grace = 25_000 }: Flags, command: Command) => {
      const config = configOf(command);
      const { startAgent } = await import('../../agent/start.ts');
      if (redis !== undefined && kindOfPlace(redis, '--redis') !== 'redis')
        throw new LensError('--redis is not a redis:// URL.');
      const running = await startAgent(config, { host, port, token: config.agentToken }, redis, say);
      const stopped = new Promise((resolve) => process.once('SIGTERM', resolve).once('SIGINT', resolve));
      print([running.url]);
      const channels = plural(config.alerts.channels.length, 'alert channel');
      say(`Draining into ${storeName(config)}, with ${channels}. Ctrl-C stops.`);
      await stopped;
      say(`Stopping, once the spool is empty or in ${formatDuration(grace)}.`);
      const deadline = now() + grace;
      await running
        .stop(() => now() > deadline)
        .catch((error) => {
          say(messageOf(error));
          process.exitCode = 1;
        });
      // A connection that hangs would keep the process.
      process.exit();
    });
}
