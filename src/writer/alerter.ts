import { randomUUID } from 'node:crypto';
import { judgeSchedule } from '../detectors/missed-schedule.ts';
import { judgeTrends, type TrendLimits } from '../detectors/trends.ts';
import type { Alert, AlertSettings, Incident } from '../model/alert.ts';
import type { DocumentChange } from '../model/documents.ts';
import { DAY_MS, MINUTE_MS } from '../model/duration.ts';
import type { Rollup } from '../model/rollup.ts';
import type { Source } from '../model/segment.ts';
import { emptyWrite, type UseStore } from '../store/store.ts';
import { incidentOf } from './incidents.ts';

const RETRY_MS = 10_000;
const MAX_RETRIES = 10_000;

/** Holds incidents to the cooldown, which is kept in the store, so that it holds across processes and restarts. */
export class Alerter {
  private readonly settings: AlertSettings;
  private readonly source: Source;
  private readonly use: UseStore;
  /** By an alert's id: the cooldown that it began, until its fate is known. */
  private readonly claims = new Map<string, { key: string; sentMs: number; held: number }>();
  /** By key: when this process may try again, so that a broken channel is not called for every incident. */
  private readonly retryAt = new Map<string, number>();

  constructor(settings: AlertSettings, source: Source, use: UseStore) {
    this.settings = settings;
    this.source = source;
    this.use = use;
  }

  wants(type: Alert['type']): boolean {
    return this.settings.on.some((one) => one === type);
  }

  /** The alerts that are this process's to send. */
  async claim(incidents: readonly Incident[], nowMs: number): Promise<Alert[]> {
    const cooldownMs = this.settings.cooldownMinutes * MINUTE_MS;
    const subjects = new Map<string, Incident>();
    for (const incident of incidents.filter(({ type }) => this.wants(type))) {
      const { service, environment } = { ...this.source, ...incident.source };
      const key = JSON.stringify([service, environment, incident.type, incident.key ?? incident.subject]);
      const first = subjects.get(key);
      subjects.set(key, first ? { ...first, count: first.count + incident.count } : incident);
    }
    const claimed = new Map<string, Alert | undefined>();
    const documents = [...subjects].map(
      ([key, incident]): DocumentChange<'alerts'> => ({
        collection: 'alerts',
        key: JSON.parse(key),
        expiresMs: nowMs + cooldownMs + DAY_MS,
        change: (stored) => {
          const { once, isState } = incident;
          const count = incident.count + (stored?.held ?? 0);
          const isDue =
            !stored ||
            (nowMs - stored.sentMs >= cooldownMs &&
              (once === undefined || once !== stored.once) &&
              nowMs >= (this.retryAt.get(key) ?? 0));
          claimed.set(key, isDue ? toAlert({ ...incident, count }) : undefined);
          return isDue || !stored ? { sentMs: nowMs, held: 0, once } : { ...stored, held: isState ? 0 : count };
        },
      }),
    );
    const toAlert = (incident: Incident): Alert => alertOf(incident, this.source, this.settings.dashboardUrl, nowMs);
    if (documents.length > 0) await this.use((store) => store.write({ ...emptyWrite(), documents }));
    for (const [key, alert] of claimed) {
      if (!alert) continue;
      this.retryAt.delete(key);
      this.claims.set(alert.id, { key, sentMs: nowMs, held: subjects.get(key)?.isState ? 0 : alert.count });
    }
    return [...claimed.values()].flatMap((alert) => alert ?? []);
  }

  /** Ends the cooldown of each claimed alert that was lost, so that the next such incident is sent, with this one's count. */
  async settle(claimed: readonly Alert[], lost: readonly Alert[]): Promise<void> {
    const nowMs = Date.now();
    const documents = lost.flatMap(({ id }): DocumentChange<'alerts'>[] => {
      const claim = this.claims.get(id);
      if (!claim) return [];
      if (this.retryAt.size >= MAX_RETRIES) this.retryAt.clear();
      this.retryAt.set(claim.key, nowMs + RETRY_MS);
      return [
        {
          collection: 'alerts',
          key: JSON.parse(claim.key),
          expiresMs: nowMs + this.settings.cooldownMinutes * MINUTE_MS + DAY_MS,
          change: (stored) =>
            stored?.sentMs === claim.sentMs ? { sentMs: 0, held: stored.held + claim.held } : stored,
        },
      ];
    });
    for (const { id } of claimed) this.claims.delete(id);
    if (documents.length > 0) await this.use((store) => store.write({ ...emptyWrite(), documents }));
  }

  /** Regressions and error spikes: of one service and environment, or of each by itself. */
  async findTrends(limits: TrendLimits, nowMs: number, isOwnOnly: boolean): Promise<Incident[]> {
    if (!this.wants('regression') && !this.wants('error-spike')) return [];
    const keyOf = ({ service, environment }: Source): string => JSON.stringify({ service, environment });
    const choice = {
      kind: 'listener',
      stepMs: Number.POSITIVE_INFINITY,
      service: isOwnOnly ? this.source.service : undefined,
    } as const;
    const periods = new Map<string, Promise<Rollup[]>>();
    const readAll = (periodMs: number, agoMs: number): Promise<Rollup[]> => {
      const untilMs = agoMs > 0 ? nowMs - agoMs : Number.MAX_SAFE_INTEGER;
      const rollups =
        periods.get(`${periodMs} ${agoMs}`) ??
        this.use((store) => store.rollups(nowMs - agoMs - periodMs, untilMs, choice));
      periods.set(`${periodMs} ${agoMs}`, rollups);
      return rollups;
    };
    const sources = isOwnOnly ? [this.source] : (await readAll(DAY_MS, 0)).map(({ series }) => series.source);
    const incidents: Incident[] = [];
    for (const key of new Set(sources.map(keyOf))) {
      const read = async (periodMs: number, agoMs: number): Promise<Rollup[]> =>
        (await readAll(periodMs, agoMs)).filter(({ series }) => keyOf(series.source) === key);
      const { regressions, errorSpikes } = await judgeTrends(read, limits);
      for (const trend of [...regressions, ...errorSpikes]) {
        const count = Number(trend.errors ?? trend.count ?? 1);
        incidents.push({
          ...incidentOf(trend, trend.correlationId as string | undefined),
          count,
          isState: true,
          source: JSON.parse(key),
        });
      }
    }
    return incidents;
  }

  /** Those of every service: an app that is down cannot tell of its own. */
  async findMissedSchedules(nowMs: number): Promise<Incident[]> {
    const schedules = this.wants('missed-schedule') ? await this.use((store) => store.documents('schedules')) : [];
    return schedules.flatMap(({ key: [service, name], value }): Incident[] => {
      const { state, problem, run } = (value && judgeSchedule(name, value, nowMs)) ?? {};
      if (!problem || !run) return [];
      const source = { service, environment: '', release: '' };
      return [
        {
          type: 'missed-schedule',
          subject: name,
          message: problem,
          count: 1,
          isState: true,
          once: `${run.spanId} ${state}`,
          traceId: run.traceId,
          source,
        },
      ];
    });
  }
}

export function alertOf(
  { type, subject, message, severity, count, traceId, errorId, source }: Incident,
  own: Source,
  dashboardUrl: string | undefined,
  nowMs: number,
): Alert {
  const { service, environment, release } = { ...own, ...source };
  // A correlation id is the app's text, and this goes into a command.
  const id = /^\w[\w.:-]{0,200}$/.test(traceId ?? '') ? traceId : undefined;
  const [command, page] = id
    ? [`trace ${id}`, `traces/${id}`]
    : errorId
      ? [`errors ${errorId}`, `errors/${errorId}`]
      : ['health', 'health'];
  return {
    id: `msg_${randomUUID()}`,
    type,
    subject,
    message,
    ...(severity && { severity }),
    count,
    at: new Date(nowMs).toISOString(),
    service,
    environment,
    release,
    traceId: traceId ?? null,
    command: `npx event-lens ${command}`,
    url: dashboardUrl === undefined ? null : new URL(page, dashboardUrl.replace(/\/?$/, '/')).href,
  };
}
