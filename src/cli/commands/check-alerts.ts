import type { Command } from 'commander';
import { plural } from '../../model/figures.ts';
import { LensError } from '../../model/lens-error.ts';
import { type AlertCheck, sendDueAlerts, sendSampleAlert } from '../alert-check.ts';
import { CommandFailed, configOf, openIfThere, openStore, show } from '../command.ts';
import { jsonFlag } from '../flags.ts';
import { paragraph } from '../render/text.ts';
import type { Screen } from '../terminal.ts';

export function checkAlerts(program: Command): void {
  program
    .command('check-alerts')
    .description('look for regressions, error spikes and missed schedules, and send the alerts')
    .option('--test', 'send a sample to each channel instead')
    .addOption(jsonFlag())
    .action(async ({ test = false }: { test?: boolean }, command: Command) => {
      const config = configOf(command);
      if (config.alerts.channels.length === 0)
        throw new LensError(
          'No alert channel is set. This command reads "alerts" from event-lens.config.json, or from EVENT_LENS_ALERTS.',
        );
      const store = await (test ? openIfThere(config) : openStore(config));
      const sending = store && !test ? sendDueAlerts(config, store) : sendSampleAlert(config, store);
      const outcome = await sending.finally(() => store?.close());
      show(command, outcome, render);
      const failed = outcome.channels.filter(({ lost }) => lost > 0);
      if (failed.length > 0) throw new CommandFailed(`${plural(failed.length, 'channel')} failed.`);
    });
}

function render({ alerts, heldBack, channels }: AlertCheck, screen: Screen): string[] {
  const { colors } = screen;
  return [
    ...alerts.flatMap(({ type, message }) => paragraph(`▲ ${type}: ${message}`, screen, colors.yellow)),
    ...(heldBack > 0 ? [`${plural(heldBack, 'alert')} had been sent already.`] : []),
    ...(alerts.length + heldBack === 0 ? ['Nothing to tell.'] : []),
    ...channels.flatMap(({ name, sent, lost, error }) =>
      lost > 0
        ? paragraph(`✖ ${name}: ${error}`, screen, colors.red)
        : paragraph(`✔ ${name}: ${sent} sent`, screen, colors.green),
    ),
  ];
}
