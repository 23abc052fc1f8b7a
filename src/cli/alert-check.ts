import type { Config } from '../config/load.ts';
import type { Alert } from '../model/alert.ts';
import { now } from '../model/clock.ts';
import { writerSettings } from '../settings.ts';
import { emptyWrite, type Store } from '../store/store.ts';
import { Alerter, alertOf } from '../writer/alerter.ts';
import { changesOf } from '../writer/notes.ts';
import { Outlets } from '../writer/outlets.ts';

// One round of alerting from outside any app.

export interface AlertCheck {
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

/** Sends what the trends and schedules of every service call for. */
export async function sendDueAlerts(config: Config, store: Store): Promise<AlertCheck> {
  const alerter = new Alerter({ ...config.alerts, channels: [] }, writerSettings(config).source, (call) => call(store));
  const nowMs = Date.now();
  const found = [...(await alerter.findTrends(config, nowMs, false)), ...(await alerter.findMissedSchedules(nowMs))];
  const alerts = await alerter.claim(found, nowMs);
  const { channels, lost } = await deliver(alerts, config, store, { retries: true });
  await alerter.settle(alerts, lost);
  return { alerts, heldBack: found.length - alerts.length, channels };
}

/** Tries each channel once. */
export async function sendSampleAlert(config: Config, store: Store | undefined): Promise<AlertCheck> {
  const alerts = [alertOf(SAMPLE, writerSettings(config).source, config.alerts.dashboardUrl, Date.now())];
  return { alerts, heldBack: 0, channels: (await deliver(alerts, config, store, { retries: false })).channels };
}

/** How each channel fared also goes into the store, for `status`. */
async function deliver(
  alerts: Alert[],
  config: Config,
  store: Store | undefined,
  { retries }: { retries: boolean },
): Promise<Pick<AlertCheck, 'channels'> & { lost: Alert[] }> {
  // Functions are channels in code only, so nothing is ever asked here.
  const outlets = new Outlets(
    { ...writerSettings(config), otlp: undefined, outputs: [] },
    async () => undefined,
    () => undefined,
  );
  const deadline = now() + PATIENCE_MS;
  const undelivered = outlets.alert(alerts);
  await outlets.flush(() => now() > deadline, retries);
  await outlets.close(deadline);
  const news = outlets.takeNews();
  await store?.write({ ...emptyWrite(), documents: changesOf(outlets.notesOf(news)) });
  const channels = news.map(([name, { sent, lost, error = null }]) => ({ name, sent, lost, error }));
  return { channels, lost: await undelivered };
}
