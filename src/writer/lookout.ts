import { now, toEpochMs } from '../model/clock.ts';
import type { DocumentChange } from '../model/documents.ts';
import { MINUTE_MS } from '../model/duration.ts';
import type { Segment } from '../model/segment.ts';
import { emptyWrite, type UseStore } from '../store/store.ts';
import { type Alerter, type Incident, incidentOf } from './alerter.ts';
import type { Outlets } from './outlets.ts';
import type { WriterSettings } from './settings.ts';

const TRENDS_EVERY_MS = 5 * MINUTE_MS;
const MAX_REMEMBERED = 5000;

/** A running process's part in alerting: what it has just stored, and now and then what shows only over time. */
export class Lookout {
  private readonly settings: WriterSettings;
  private readonly alerter: Alerter;
  private readonly outlets: Outlets;
  private readonly use: UseStore;
  /** A finding is written again as it grows, and is still one. */
  private readonly seen = new Set<string>();
  private readonly toldOnce = new Set<string>();

  constructor(settings: WriterSettings, alerter: Alerter, outlets: Outlets, use: UseStore) {
    this.settings = settings;
    this.alerter = alerter;
    this.outlets = outlets;
    this.use = use;
  }

  async stored(segments: readonly Segment[], more: readonly Incident[]): Promise<void> {
    const found = segments.flatMap(({ traceId, partId, findings = [] }) =>
      findings.flatMap(({ key, anomaly }) =>
        anomaly && isNew(this.seen, `${traceId}${partId}${key}${anomaly.severity}`) ? incidentOf(anomaly, traceId) : [],
      ),
    );
    await this.tell([...found, ...more]);
  }

  /** Until its cooldown lets one through, a miss is tried again; after that it costs no further write. */
  async checkSchedules(): Promise<void> {
    const missed = (await this.alerter.findMissedSchedules(toEpochMs(now()))).filter(
      ({ once }) => !this.toldOnce.has(`${once}`),
    );
    const told = await this.tell(missed);
    for (const { subject, once } of missed) if (told.includes(subject)) isNew(this.toldOnce, `${once}`);
  }

  /** Of the processes of one service, the first to find it due takes it on. */
  async checkTrends(): Promise<void> {
    const nowMs = toEpochMs(now());
    const { service, environment } = this.settings.source;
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
    if (isOurs) await this.tell(await this.alerter.findTrends(this.settings, nowMs, true));
  }

  /** Returns the subjects that it has sent alerts on. */
  private async tell(incidents: readonly Incident[]): Promise<string[]> {
    const alerts = await this.alerter.claim(incidents, toEpochMs(now()));
    this.outlets.alert(alerts);
    return alerts.map(({ subject }) => subject);
  }
}

function isNew(seen: Set<string>, key: string): boolean {
  if (seen.has(key)) return false;
  if (seen.size >= MAX_REMEMBERED) seen.clear();
  seen.add(key);
  return true;
}
