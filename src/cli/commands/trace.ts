import type { Command } from 'commander';
import { show, withStore, writeOut } from '../command.ts';
import { caveatsOf, findById, ID_HELP } from '../find-by-id.ts';
import { jsonFlag } from '../flags.ts';
import { renderTrace } from '../render/waterfall.ts';
import { say } from '../terminal.ts';

export function trace(program: Command): void {
  program
    .command('trace')
    .description('show one trace as a tree on a time axis')
    .argument('<id>', ID_HELP)
    .option('--payloads', 'show each payload')
    .option('--stacks', "show each error's whole stack")
    .option('--all', 'fold nothing')
    .option('--html <file>', 'write it as one self-contained page')
    .addOption(jsonFlag())
    .action(
      (
        id: string,
        flags: { payloads?: true; stacks?: true; all?: true; html?: string; json?: true },
        command: Command,
      ) =>
        withStore(command, async (store, config) => {
          const result = await findById(store, config, id);
          const { correlationId, traces } = result;
          if (flags.html !== undefined) {
            const { standalonePage } = await import('../../dashboard/pages/standalone.tsx');
            writeOut(flags.html, standalonePage(result, config.root));
            say(`Wrote ${flags.html}. It holds the trace's payloads, redacted as they are in the store.`);
            if (!flags.json) return;
          }
          show(command, { correlationId, spans: traces.flatMap(({ spans }) => spans) }, (_, screen) =>
            traces.flatMap((one, index) => {
              const options = { ...flags, root: config.root, legend: index === traces.length - 1 };
              return [...(index > 0 ? [''] : []), ...renderTrace(one, screen, options)];
            }),
          );
          for (const caveat of caveatsOf(result)) say(caveat);
        }),
    );
}
