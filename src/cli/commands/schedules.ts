import type { Command } from 'commander';
import { quote } from '../../model/lens-error.ts';
import { forgetSchedule, schedules as schedulesReport } from '../../reports/schedules.ts';
import { CommandFailed, show, withStore } from '../command.ts';
import { jsonFlag } from '../flags.ts';
import { renderSchedules } from '../render/schedules.ts';
import { say } from '../terminal.ts';

export function schedules(program: Command): void {
  program
    .command('schedules')
    .description('how the scheduled runs stand')
    .option('--forget <name>', 'stop waiting for a schedule that the app no longer has')
    .option('--service <name>', 'this service only')
    .addOption(jsonFlag())
    .action(({ forget, service, json }: { forget?: string; service?: string; json?: true }, command: Command) =>
      withStore(command, async (store) => {
        const all = await schedulesReport(store, { nowMs: Date.now(), service });
        const gone = all.filter(({ name }) => name === forget);
        if (forget !== undefined && gone.length === 0)
          throw new CommandFailed(`There is no schedule ${quote(forget)}. "event-lens schedules" lists them.`);
        for (const schedule of gone) await forgetSchedule(store, schedule);
        show(
          command,
          all.filter((one) => !gone.includes(one)),
          renderSchedules,
        );
        if (gone.length > 0) say(`${quote(forget)} is forgotten, until it runs again.`);
        else if (all.length === 0 && !json)
          say('No schedule has checked in. lens.schedule(name, fn, { cron }) records one.');
      }),
    );
}
