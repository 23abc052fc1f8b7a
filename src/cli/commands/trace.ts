import type { Command } from 'commander';
import { LensError, quote } from '../../model/lens-error.ts';
import { lookUp } from '../../reports/lookup.ts';
import { trendMarker } from '../../reports/trends.ts';
import { CommandFailed, show, withStore } from '../command.ts';
import { jsonFlag } from '../flags.ts';
import { renderTrace } from '../render/waterfall.ts';
import { say } from '../terminal.ts';

export function trace(program: Command): void {
  program
    .command('trace')
    .description('show one trace as a tree on a time axis')
    .argument('<id>', 'a correlation id, a trace id, a unique prefix of either, or "last"')
    .option('--payloads', 'show each payload')
    .option('--stacks', "show each error's whole stack")
    .option('--all', 'fold nothing')
    .addOption(jsonFlag())
    .action((id: string, flags: { payloads?: true; stacks?: true; all?: true }, command: Command) =>
      withStore(command, async (store, config) => {
        if (id === '') throw new LensError('The id is empty. Give a correlation id, a trace id, or "last".');
        const result = await lookUp(store, id);
        if (result.outcome === 'ambiguous') {
          throw new LensError(
            `More than one id begins with ${quote(id)}. Give more of it:\n  ${result.candidates.join('\n  ')}`,
          );
        }
        if (result.outcome === 'damaged') throw new LensError(`The trace ${quote(id)} is damaged in ${config.store}.`);
        if (result.outcome !== 'found') throw new CommandFailed(notFound(id, config.store));

        const { correlationId, traces } = result;
        const mark = trendMarker(store, Date.now(), config);
        for (const one of traces) await mark(one);
        show(command, { correlationId, spans: traces.flatMap(({ spans }) => spans) }, (_, screen) =>
          traces.flatMap((one, index) => {
            const options = { ...flags, root: config.root, legend: index === traces.length - 1 };
            return [...(index > 0 ? [''] : []), ...renderTrace(one, screen, options)];
          }),
        );
        if (result.hasOlder) say(`These are the latest ${traces.length} traces with this id; there are older ones.`);
        if (traces.some(({ damaged }) => damaged > 0))
          say('A part of this trace is damaged in the store, and is left out.');
      }),
    );
}

function notFound(id: string, store: string): string {
  if (id === 'last') return `There are no traces in ${store} yet.`;
  return `No trace in ${store} has the id ${quote(id)}.\nIt may have been sampled out or pruned. "event-lens traces" lists what is there.`;
}
