import { Command, CommanderError } from 'commander';
import manifest from '../../package.json' with { type: 'json' };
import { withoutPassword } from '../model/connection-url.ts';
import { codeOf, LensError, NotFound } from '../model/lens-error.ts';
import { CommandFailed } from './command.ts';
import { agent } from './commands/agent.ts';
import { assertPerformance } from './commands/assert-performance.ts';
import { audit } from './commands/audit.ts';
import { capture } from './commands/capture.ts';
import { catalog } from './commands/catalog.ts';
import { checkAlerts } from './commands/check-alerts.ts';
import { clear } from './commands/clear.ts';
import { compare } from './commands/compare.ts';
import { contract } from './commands/contract.ts';
import { copy } from './commands/copy.ts';
import { diff } from './commands/diff.ts';
import { doctor } from './commands/doctor.ts';
import { errors } from './commands/errors.ts';
import { explain } from './commands/explain.ts';
import { exportTrace } from './commands/export.ts';
import { flow } from './commands/flow.ts';
import { health } from './commands/health.ts';
import { init } from './commands/init.ts';
import { logs } from './commands/logs.ts';
import { mcp } from './commands/mcp.ts';
import { metrics } from './commands/metrics.ts';
import { prune } from './commands/prune.ts';
import { queries } from './commands/queries.ts';
import { replay } from './commands/replay.ts';
import { run } from './commands/run.ts';
import { schedules } from './commands/schedules.ts';
import { schema } from './commands/schema.ts';
import { serve } from './commands/serve.ts';
import { servers } from './commands/servers.ts';
import { stats } from './commands/stats.ts';
import { status } from './commands/status.ts';
import { tail } from './commands/tail.ts';
import { trace } from './commands/trace.ts';
import { traces } from './commands/traces.ts';
import { warnOfIgnoredFlags } from './ignored-flags.ts';
import { say } from './terminal.ts';

export { configJsonSchema } from '../config/schema.ts';

const COMMANDS = [
  run,
  trace,
  traces,
  diff,
  tail,
  serve,
  mcp,
  stats,
  queries,
  capture,
  assertPerformance,
  contract,
  catalog,
  health,
  audit,
  compare,
  flow,
  schema,
  explain,
  errors,
  logs,
  metrics,
  schedules,
  servers,
  checkAlerts,
  exportTrace,
  replay,
  agent,
  copy,
  status,
  doctor,
  init,
  prune,
  clear,
];

/** Commander quotes the arguments that it does not understand, or the value after their `=`. */
function withoutPasswords(message: string, argv: readonly string[]): string {
  const quoted = argv.map((argument) => argument.replace(/^--?[\w-]+=/, ''));
  return quoted.reduce((text, one) => text.replaceAll(one, () => withoutPassword(one)), message);
}

export function createProgram(argv: readonly string[]): Command {
  const program = new Command('event-lens')
    .description('See what one emit sets off.')
    .version(manifest.version)
    .option('--store <place>', 'the store: a file or a postgres:// URL (default: .event-lens/lens.db)')
    .option('--config <file>', 'the config file (default: the nearest event-lens.config.json)')
    .configureHelp({ showGlobalOptions: true })
    .configureOutput({ outputError: (message) => say(withoutPasswords(message.trimEnd(), argv)) })
    .exitOverride();
  for (const register of COMMANDS) register(program);
  warnOfIgnoredFlags(program);
  return program;
}

/** Runs one command and sets the exit code. */
export async function main(argv: readonly string[]): Promise<void> {
  for (const stream of [process.stdout, process.stderr]) {
    stream.on('error', (error) => {
      // The reader has what it wanted, as `head` does. A gate's verdict still stands.
      if (codeOf(error) !== 'EPIPE') process.exitCode = 2;
      process.exit();
    });
  }
  try {
    await createProgram(argv).parseAsync(argv, { from: 'user' });
  } catch (error) {
    if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : 2;
    else {
      process.exitCode = error instanceof CommandFailed || error instanceof NotFound ? 1 : 2;
      say(
        error instanceof LensError
          ? error.message
          : `This is a bug in event-lens.\n${(error as Error)?.stack ?? error}`,
      );
    }
  }
}
