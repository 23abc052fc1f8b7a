import type { Command } from 'commander';
import { plural } from '../../model/figures.ts';
import { LensError } from '../../model/lens-error.ts';
import { show, storeName, withStore } from '../command.ts';
import { jsonFlag } from '../flags.ts';

export function clear(program: Command): void {
  program
    .command('clear')
    .description('remove everything from the store')
    .option('--force', 'do it; without this, nothing is removed')
    .addOption(jsonFlag())
    .action((flags: { force?: true }, command: Command) =>
      withStore(command, async (store, config) => {
        const { traces, spans } = await store.summary();
        const contents = `${plural(traces, 'trace')} (${plural(spans, 'span')}) and all counts`;
        if (!flags.force)
          throw new LensError(`This would remove ${contents} from ${storeName(config)}. Add --force to do it.`);
        await store.clear();
        show(command, { traces, spans }, () => [`Removed ${contents}.`]);
      }),
    );
}
