import { type Command, Option } from 'commander';
import { flow as flowReport } from '../../reports/flow.ts';
import { sayIfEmpty, show, withStore } from '../command.ts';
import { addScope, scopeOf } from '../flags.ts';
import { FLOW_FORMATS } from '../render/graph.ts';

export function flow(program: Command): void {
  addScope(program.command('flow').description('the graph of events and listeners'))
    .option('--event <pattern>', 'only what this event sets off, and what emits it')
    .addOption(new Option('--format <format>', 'how to draw it').choices(Object.keys(FLOW_FORMATS)).default('text'))
    .action((flags: { format: keyof typeof FLOW_FORMATS; event?: string }, command: Command) =>
      withStore(command, async (store, config) => {
        const report = await flowReport(store, scopeOf(command), { ...config, event: flags.event });
        show(command, report, FLOW_FORMATS[flags.format]);
        sayIfEmpty(command, report.nodes.length === 0, 'No event was dispatched');
      }),
    );
}
