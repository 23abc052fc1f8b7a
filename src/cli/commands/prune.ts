import { setTimeout } from 'node:timers/promises';
import type { Command } from 'commander';
import { DAY_MS } from '../../model/duration.ts';
import { plural } from '../../model/figures.ts';
import { amount } from '../../reports/choices.ts';
import type { Store, StoreSize } from '../../store/store.ts';
import { show, withStore } from '../command.ts';
import { flag, jsonFlag } from '../flags.ts';

export function prune(program: Command): void {
  program
    .command('prune')
    .description('remove old traces; their counts and latencies stay')
    .option('--days <n>', 'keep this many days (default: retentionDays)', flag(amount))
    .option('--dry-run', 'say what would be removed, and remove nothing')
    .addOption(jsonFlag())
    .action((flags: { days?: number; dryRun?: true }, command: Command) =>
      withStore(command, async (store, config) => {
        const { days = config.retentionDays, dryRun = false } = flags;
        const beforeMs = Date.now() - days * DAY_MS;
        const { traces, spans } = dryRun ? await store.sizeWithin(0, beforeMs) : await removeBefore(store, beforeMs);
        show(command, { traces, spans, days, dryRun }, () => [
          `${dryRun ? 'Would remove' : 'Removed'} ${plural(traces, 'trace')} (${plural(spans, 'span')}) older than ${plural(days, 'day')}.`,
        ]);
      }),
    );
}

async function removeBefore(store: Store, tracesBeforeMs: number): Promise<StoreSize> {
  const retention = { nowMs: Date.now(), tracesBeforeMs, rollupsBeforeMs: 0, maxBytes: Number.POSITIVE_INFINITY };
  const removed = { traces: 0, spans: 0 };
  for (;;) {
    const { traces, spans, done } = await store.prune(retention);
    removed.traces += traces;
    removed.spans += spans;
    if (done) return removed;
    // A running app gets its turn at the lock.
    await setTimeout(5);
  }
}
