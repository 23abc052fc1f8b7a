import { writeFileSync } from 'node:fs';
import type { Command } from 'commander';
import { CONFIG_FILE } from '../../config/file.ts';
import { configSchema } from '../../config/schema.ts';
import { codeOf, LensError, messageOf } from '../../model/lens-error.ts';
import { CommandFailed, type CommonFlags } from '../command.ts';
import { say } from '../terminal.ts';

const NEXT_STEPS = `Wrap your bus:

  import { createLens } from 'event-lens';
  const lens = createLens();
  lens.wrap(bus);

Then run the app, and: npx event-lens trace last`;

export function init(program: Command): void {
  program
    .command('init')
    .description(`write an ${CONFIG_FILE} with the defaults`)
    .option('--force', 'replace one that is there')
    .action((flags: { force?: true }, command: Command) => {
      const { config: path = CONFIG_FILE, store: chosen } = command.optsWithGlobals<CommonFlags>();
      const { store, events, ignore, sampleRate, redact, sla, slowMs, retentionDays } = configSchema.parse({
        store: chosen || undefined,
      });
      const $schema = './node_modules/event-lens/dist/config.schema.json';
      const text = JSON.stringify(
        { $schema, store, events, ignore, sampleRate, redact, sla, slowMs, retentionDays },
        null,
        2,
      );
      try {
        writeFileSync(path, `${text}\n`, { flag: flags.force ? 'w' : 'wx' });
      } catch (error) {
        if (codeOf(error) === 'EEXIST')
          throw new CommandFailed(`${path} is already there, and is left as it is. --force replaces it.`);
        throw new LensError(`${path} cannot be written: ${messageOf(error)}`);
      }
      say(`Wrote ${path}. ${NEXT_STEPS}`);
    });
}
