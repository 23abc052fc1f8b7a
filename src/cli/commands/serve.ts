import type { Command } from 'commander';
import { clean, TOKEN_VARIABLE } from '../../config/environment.ts';
import { siteSettings } from '../../dashboard/exchange.ts';
import { LensError } from '../../model/lens-error.ts';
import { configOf, openIfThere, storeName } from '../command.ts';
import { port, repeated } from '../flags.ts';
import { print, say } from '../terminal.ts';

interface Flags {
  port?: number;
  host: string;
  token?: string;
  allowHost?: string[];
}

export function serve(program: Command): void {
  program
    .command('serve')
    .description('open the dashboard on the store')
    .option('--port <n>', 'the port; 0 for any that is free (default: the first that is free from 4700 on)', port)
    .option('--host <address>', 'the address to listen on; any but loopback needs a token', '127.0.0.1')
    .option('--token <text>', `what a visitor must give; better set as ${TOKEN_VARIABLE}`)
    .option('--allow-host <name>', 'a further name that the dashboard is reached by; may be repeated', repeated)
    .action(async ({ port, host, token: given, allowHost: hosts = [] }: Flags, command: Command) => {
      const config = configOf(command);
      if (given?.trim() === '') throw new LensError('--token is empty.');
      const existing = await openIfThere(config);
      await existing?.close();
      const [{ startServer }, { SitePool }] = await Promise.all([
        import('../../dashboard/server.ts'),
        import('../../dashboard/site-pool.ts'),
      ]);
      const token = clean(given ?? process.env[TOKEN_VARIABLE]) || undefined;
      const site = new SitePool(siteSettings(config, undefined));
      print([await startServer(site, { host, port, token, hosts })]);
      say(`${existing ? 'The dashboard for' : 'Waiting for an app to create'} ${storeName(config)}. Ctrl-C stops.`);
    });
}
