import { setTimeout } from 'node:timers/promises';
import type { Command } from 'commander';
import { isTrendAnomaly } from '../../model/anomaly.ts';
import { LensError } from '../../model/lens-error.ts';
import { followTraces } from '../../reports/feed.ts';
import { StoreMissingError } from '../../store/store.ts';
import { configOf, openIfThere, storeName } from '../command.ts';
import { addFilters, filterOf } from '../flags.ts';
import { renderTraceLine } from '../render/trace-list.ts';
import { print, printJson, say, screen } from '../terminal.ts';

const RETRY_MS = 250;

export function tail(program: Command): void {
  addFilters(program.command('tail').description('print traces as they are recorded'))
    .option('--json', 'print one JSON object per line')
    .action(async (flags: { json?: true }, command: Command) => {
      const config = configOf(command);
      const filter = filterOf(command);
      if (isTrendAnomaly(filter.anomaly))
        throw new LensError(`${filter.anomaly} shows over hours, not as traces come. Use "traces" or "health".`);
      let store = await openIfThere(config);
      let cursor = store && filter.sinceMs === undefined ? (await store.changedTraces(undefined)).head : 0;
      say(`${store ? 'Watching' : 'Waiting for an app to create'} ${storeName(config)}. Ctrl-C stops.`);
      // The store may be deleted and made anew while this runs.
      for (; ; store = await openIfThere(config), cursor = 0) {
        try {
          for await (const summary of store ? followTraces(store, filter, cursor) : []) {
            if (flags.json) printJson(summary, 0);
            else print([renderTraceLine(summary, screen())]);
          }
        } catch (error) {
          if (!(error instanceof StoreMissingError)) throw error;
        } finally {
          await store?.close();
        }
        await setTimeout(RETRY_MS);
      }
    });
}
