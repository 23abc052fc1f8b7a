import type { TrendLimits } from '../detectors/trends.ts';
import type { Alert, Incident } from '../model/alert.ts';
import { now, toEpochMs } from '../model/clock.ts';
import type { DocumentChange } from '../model/documents.ts';
import { MINUTE_MS } from '../model/duration.ts';
import type { Source } from '../model/segment.ts';
import { emptyWrite, type UseStore } from '../store/store.ts';
import type { Alerter } from './alerter.ts';
import { isNew } from './incidents.ts';

const TRENDS_EVERY_MS = 5 * MINUTE_MS;
const EVERY_SERVICE = { service: '*', environment: '*' };

/** A running process's part in alerting: what it has just stored, and now and then what shows only over time. */
export class Lookout {
  private readonly alerter: Alerter;
  private readonly send: (alerts: Alert[]) => Promise<Alert[]>;
  private readonly use: UseStore;
  private readonly toldOnce = new Set<string>();

  constructor(alerter: Alerter, send: Lookout['send'], use: UseStore) {
    this.alerter = alerter;
    this.send = send;
    this.use = use;
  }

  async tell(incidents: readonly Incident[]): Promise<void> {
    const alerts = await this.alerter.claim(incidents, toEpochMs(now()));
    // These are claimed, so they go out even if the schedules cannot be read.
    const runs = alerts.some(isErrorInTrace) ? await this.claimSchedules().catch(() => []) : [];
    void this.deliver(joined(alerts, runs), [...alerts, ...runs]);
  }

  async checkSchedules(): Promise<void> {
    const alerts = await this.claimSchedules();
    void this.deliver(alerts, alerts);
  }

  /** Those of one service, or of all. The first process to find it due takes it on. */
  async checkTrends(limits: TrendLimits, own: Source | undefined): Promise<void> {
    const nowMs = toEpochMs(now());
    const { service, environment } = own ?? EVERY_SERVICE;
    const isDue = (checked: { checkedMs: number } | undefined): boolean =>
      Math.abs(nowMs - (checked?.checkedMs ?? 0)) >= TRENDS_EVERY_MS;
    const checks = await this.use((store) => store.documents('checks'));
    if (!isDue(checks.find(({ key }) => key[0] === service && key[1] === environment)?.value)) return;
    let isOurs = false;
    const claim: DocumentChange<'checks'> = {
      collection: 'checks',
      key: [service, environment],
      change(stored) {
        isOurs = isDue(stored);
        return isOurs ? { checkedMs: nowMs } : stored;
      },
    };
    await this.use((store) => store.write({ ...emptyWrite(), documents: [claim] }));
    if (isOurs) await this.tell(await this.alerter.findTrends(limits, nowMs, own !== undefined));
  }

  private async deliver(alerts: Alert[], claimed: readonly Alert[]): Promise<void> {
    const lost = alerts.length > 0 ? await this.send(alerts) : [];
    if (lost.some(({ type }) => type === 'missed-schedule')) this.toldOnce.clear();
    // The store's failure is reported by the next write.
    await this.alerter.settle(claimed, lost).catch(() => {});
  }

  /** Until its cooldown lets one through, a miss is tried again; after that it costs no further write. */
  private async claimSchedules(): Promise<Alert[]> {
    const nowMs = toEpochMs(now());
    const missed = (await this.alerter.findMissedSchedules(nowMs)).filter(({ once }) => !this.toldOnce.has(`${once}`));
    const alerts = await this.alerter.claim(missed, nowMs);
    for (const { subject, once } of missed)
      if (alerts.some((alert) => alert.subject === subject)) isNew(this.toldOnce, `${once}`);
    return alerts;
  }
}

function isErrorInTrace({ type, traceId }: Alert): boolean {
  return type === 'new-error' && traceId !== null;
}

/** A scheduled run that fails with a new error is one piece of news, so the run's alert takes in the error's. */
function joined(alerts: readonly Alert[], runs: readonly Alert[]): Alert[] {
  const rest = new Set(alerts);
  const withErrors = runs.map((run) => {
    const error = alerts.findLast((alert) => isErrorInTrace(alert) && alert.traceId === run.traceId);
    return error && rest.delete(error) ? { ...run, message: `${run.message} ${error.message}` } : run;
  });
  return [...rest, ...withErrors];
}
