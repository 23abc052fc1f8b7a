import type { Command } from 'commander';
import type { Config } from '../../config/load.ts';
import type { Alert } from '../../model/alert.ts';
import { now } from '../../model/clock.ts';
import { plural } from '../../model/figures.ts';
import { LensError } from '../../model/lens-error.ts';
import { writerSettings } from '../../settings.ts';
import { emptyWrite, type Store, type UseStore } from '../../store/store.ts';
import { Alerter } from '../../writer/alerter.ts';
import { changesOf } from '../../writer/notes.ts';
import { Outlets } from '../../writer/outlets.ts';
import { CommandFailed, configOf, openIfThere, openStore, show } from '../command.ts';
import { jsonFlag } from '../flags.ts';
import { paragraph } from '../render/text.ts';
import type { Screen } from '../terminal.ts';

interface Outcome {
  alerts: Alert[];
  /** Found, and not sent again within their cooldown. */
  heldBack: number;
  channels: { name: string; sent: number; lost: number; error: string | null }[];
}

/** Long enough for a paced channel to take a hundred alerts. */
const PATIENCE_MS = 120_000;
const SAMPLE = {
  type: 'test',
  subject: 'a sample alert',
  message: 'This is a test. Alerts reach this channel.',
  count: 1,
} as const;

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
      const outcome = await check(config, store, test).finally(() => store?.close());
      show(command, outcome, render);
      const failed = outcome.channels.filter(({ lost }) => lost > 0);
      if (failed.length > 0) throw new CommandFailed(`${plural(failed.length, 'channel')} failed.`);
    });
}

async function check(config: Config, store: Store | undefined, isTest: boolean): Promise<Outcome> {
  const settings = { ...writerSettings(config), otlp: undefined, outputs: [] };
  const use: UseStore = (call) => call(store as Store);
  const alerter = new Alerter({ ...config.alerts, channels: [] }, settings.source, use);
  const nowMs = Date.now();
  const found = isTest
    ? []
    : [...(await alerter.findTrends(config, nowMs, false)), ...(await alerter.findMissedSchedules(nowMs))];
  const alerts = isTest ? [alerter.alertOf(SAMPLE, nowMs)] : await alerter.claim(found, nowMs);

  // Functions are channels in code only, so nothing is ever asked here.
  const outlets = new Outlets(
    settings,
    async () => undefined,
    () => undefined,
  );
  const deadline = now() + PATIENCE_MS;
  outlets.alert(alerts);
  await outlets.flush(() => now() > deadline, !isTest);
  await outlets.close(deadline);
  const news = outlets.takeNews();
  await store?.write({ ...emptyWrite(), documents: changesOf(outlets.notesOf(news)) });
  return {
    alerts,
    heldBack: Math.max(0, found.length - alerts.length),
    channels: news.map(([name, { sent, lost, error = null }]) => ({ name, sent, lost, error })),
  };
}

function render({ alerts, heldBack, channels }: Outcome, screen: Screen): string[] {
  const { colors } = screen;
  return [
    ...alerts.flatMap(({ type, message }) => paragraph(`▲ ${type}: ${message}`, screen, colors.yellow)),
    ...(heldBack > 0 ? [`${plural(heldBack, 'alert')} had been sent already.`] : []),
    ...(alerts.length + heldBack === 0 ? ['Nothing to tell.'] : []),
    ...channels.flatMap(({ name, sent, lost, error }) =>
      lost > 0
        ? paragraph(`✖ ${name}: ${error}`, screen, colors.red)
        : paragraph(`✓ ${name}: ${sent} sent`, screen, colors.green),
    ),
  ];
}
