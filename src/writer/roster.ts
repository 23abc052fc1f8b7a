import { mergeUnwatched, type UnwatchedPackage } from '../model/coverage.ts';
import type { Announcement as AnyAnnouncement, Documents, Note, Program } from '../model/documents.ts';
import { DAY_MS, HOUR_MS, MINUTE_MS } from '../model/duration.ts';
import type { WriterSettings } from './settings.ts';

type Announcement = Exclude<AnyAnnouncement, { subscription: number } | { unwatched: unknown }>;
type StoredWatcher = Documents['watchers']['value'];

/** Tells the store which listeners, watchers and budgets this process has, and now and then that it still has them. */
export class Roster {
  private readonly settings: WriterSettings;
  private readonly announcements = new Map<string, Announcement>();
  private unsaved: Announcement[] = [];
  private unwatched: UnwatchedPackage[] = [];
  private isProgramChanged = false;
  private allSavedMs = 0;
  private programSavedMs = 0;

  constructor(settings: WriterSettings) {
    this.settings = settings;
  }

  add(announcement: Announcement | { unwatched: UnwatchedPackage[] }): void {
    if ('unwatched' in announcement) {
      this.unwatched = announcement.unwatched;
      this.isProgramChanged = this.programSavedMs > 0;
      return;
    }
    const key =
      'watcher' in announcement ? announcement.watcher : JSON.stringify([announcement.event, announcement.name]);
    this.announcements.set(key, announcement);
    this.unsaved.push(announcement);
  }

  /** Only a process that is writing anyway says so again, or an idle app would never stop writing. */
  takeNotes(seenMs: number, isActive: boolean): Note[] {
    const { source, sla, allowReplay, rollupRetentionDays, detects, run } = this.settings;
    const expiresMs = seenMs + rollupRetentionDays * DAY_MS;
    const renewsAll = isActive && seenMs - this.allSavedMs >= HOUR_MS;
    const renewsProgram =
      this.isProgramChanged ||
      (isActive ? seenMs - this.programSavedMs >= MINUTE_MS : allowReplay && this.programSavedMs === 0);
    this.isProgramChanged = false;
    if (renewsAll) this.allSavedMs = seenMs;
    if (renewsProgram) this.programSavedMs = seenMs;
    const due = renewsAll ? [...this.announcements.values()] : this.unsaved;
    this.unsaved = [];
    const announced = due.map((announcement): Note => {
      if ('watcher' in announcement) {
        const { watcher, ...state } = announcement;
        return { collection: 'watchers', key: [source.service, watcher], expiresMs, news: { ...state, seenMs, run } };
      }
      const { event, name, place } = announcement;
      return { collection: 'listeners', key: [source.service, event, name], expiresMs, news: { place, seenMs } };
    });
    const key: [string, string] = [source.service, source.program ?? ''];
    const news: Program = { sla, allowReplay, seenMs, run, detects, unwatched: this.unwatched };
    const program: Note = { collection: 'programs', key, expiresMs, news };
    return renewsProgram ? [...announced, program] : announced;
  }
}

/** The workers of a test runner have one main file, and each has loaded other things. Of two budgets, the stricter stays. */
export function mergeProgram(stored: Program | undefined, news: Program): Program {
  if (news.run === undefined || stored?.run !== news.run) return news;
  const budgets = [...Object.entries(stored.sla), ...Object.entries(news.sla)].sort(([, a], [, b]) => b - a);
  return {
    ...news,
    sla: Object.fromEntries(budgets),
    detects: [...new Set([...(stored.detects ?? []), ...(news.detects ?? [])])],
    unwatched: mergeUnwatched([...(stored.unwatched ?? []), ...(news.unwatched ?? [])]),
  };
}

/** Within one run, a process that has not loaded a driver does not undo what another has found. */
export function mergeWatcher(stored: StoredWatcher | undefined, news: StoredWatcher): StoredWatcher {
  const rank = ({ state }: StoredWatcher): number => ['watching', 'failed'].indexOf(state);
  return news.run !== undefined && stored?.run === news.run && rank(stored) > rank(news) ? stored : news;
}
