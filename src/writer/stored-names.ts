import { Budgets } from '../detectors/sla.ts';
import { now } from '../model/clock.ts';
import type { Note, Program } from '../model/documents.ts';
import { DAY_MS, HOUR_MS } from '../model/duration.ts';
import { OTHER_NAMES, type Rollup, type Series } from '../model/rollup.ts';
import type { UseStore } from '../store/store.ts';
import { SeriesNames } from './series-names.ts';

/** A name that has not run for this long leaves its room to others. */
const REMEMBERED_MS = 7 * DAY_MS;
const RELOAD_MS = HOUR_MS;
/** Twice what one process may make of each. */
const [MAX_METRICS, MAX_LABEL_SETS] = [1000, 200];

interface Service {
  /** The budgets of all its programs. */
  sla: Record<string, number>;
  names: SeriesNames;
  /** For each metric, its sets of labels. */
  metrics: Map<string, Set<string>>;
}

/** Each process bounds its own names. This bounds those of a store, to which one process after another adds new ones. */
export class StoredNames {
  private readonly use: UseStore;
  private services = new Map<string, Service>();
  private loadedAt = Number.NEGATIVE_INFINITY;

  constructor(use: UseStore) {
    this.use = use;
  }

  /** The same rollups, under names that the store has room for. `notes` come with them, and may bring budgets. */
  async fold(rollups: Rollup[], notes: readonly Note[]): Promise<Rollup[]> {
    // If the store cannot be read, the write that follows fails too, and reports it.
    if (rollups.length > 0 && now() - this.loadedAt >= RELOAD_MS) await this.load().catch(() => {});
    for (const { collection, key, news } of notes)
      if (collection === 'programs') this.addBudgets(`${key[0]}`, news as Program);
    return rollups.map((rollup) => ({ ...rollup, series: this.admit(rollup.series) }));
  }

  private async load(): Promise<void> {
    const earlier = this.services;
    const programs = await this.use((store) => store.documents('programs'));
    this.services = new Map();
    for (const [service, { sla }] of earlier) this.addBudgets(service, { sla });
    for (const { key, value } of programs) if (value) this.addBudgets(key[0], value);
    const sinceMs = Date.now() - REMEMBERED_MS;
    await this.use((store) => store.visitSeries((series, lastMs) => void (lastMs >= sinceMs && this.admit(series))));
    this.loadedAt = now();
  }

  private addBudgets(name: string, { sla }: Pick<Program, 'sla'>): void {
    const service = this.serviceOf(name);
    service.names.budgets = new Budgets(Object.assign(service.sla, sla));
  }

  private admit(series: Series): Series {
    const { names, metrics } = this.serviceOf(series.source.service);
    if (!series.metric) return names.fold(series);
    const overflow = { ...series.metric, labels: { overflow: 'true' } };
    if (!metrics.has(series.name) && metrics.size >= MAX_METRICS)
      return { ...series, name: OTHER_NAMES, metric: overflow };
    const sets = metrics.get(series.name) ?? new Set();
    const labels = JSON.stringify(series.metric.labels);
    metrics.set(series.name, sets.size < MAX_LABEL_SETS ? sets.add(labels) : sets);
    return sets.has(labels) ? series : { ...series, metric: overflow };
  }

  private serviceOf(name: string): Service {
    const service = this.services.get(name) ?? { sla: {}, names: new SeriesNames(new Budgets({})), metrics: new Map() };
    this.services.set(name, service);
    return service;
  }
}
