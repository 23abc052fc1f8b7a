import type { Command } from 'commander';
import { wholeNumber } from '../../reports/choices.ts';
import { listTraces } from '../../reports/search.ts';
import { withTrends } from '../../reports/trends.ts';
import { show, withStore } from '../command.ts';
import { addFilters, filterOf, flag, jsonFlag } from '../flags.ts';
import { renderTraceList } from '../render/trace-list.ts';
import { say } from '../terminal.ts';

export function traces(program: Command): void {
  addFilters(program.command('traces').description('list traces, newest first'))
    .option('--limit <n>', 'how many to list', flag(wholeNumber), 20)
    .addOption(jsonFlag())
    .action((flags: { limit: number; json?: true }, command: Command) =>
      withStore(command, async (store, config) => {
        const filter = await withTrends(store, filterOf(command), Date.now(), config);
        const { found, searchedTo } = filter ? await listTraces(store, filter, flags.limit + 1) : { found: [] };
        show(command, found.slice(0, flags.limit), renderTraceList);
        if (searchedTo)
          return say(
            `The search stopped at ${searchedTo}, so older traces may match. Go on with --until ${searchedTo}.`,
          );
        if (flags.json) return;
        if (found.length === 0) say('No trace matches.');
        if (found.length > flags.limit) say('There are more: raise --limit, or add a filter.');
      }),
    );
}
