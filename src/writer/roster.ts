import type { Announcement as AnyAnnouncement, Note } from '../model/documents.ts';
import { DAY_MS, HOUR_MS, MINUTE_MS } from '../model/duration.ts';
import type { WriterSettings } from './settings.ts';

type Announcement = Exclude<AnyAnnouncement, { subscription: number }>;

/** Tells the store which listeners, watchers and budgets this process has, and now and then that it still has them. */
export class Roster {
  private readonly settings: WriterSettings;
  private readonly announcements = new Map<string, Announcement>();
  private unsaved: Announcement[] = [];
  private allSavedMs = 0;
  private programSavedMs = 0;

  constructor(settings: WriterSettings) {
    this.settings = settings;
  }

  add(announcement: Announcement): void {
    const key =
      'watcher' in announcement ? announcement.watcher : JSON.stringify([announcement.event, announcement.name]);
    this.announcements.set(key, announcement);
    this.unsaved.push(announcement);
  }

  /** Only a process that is writing anyway says so again, or an idle app would never stop writing. */
  takeNotes(seenMs: number, isActive: boolean): Note[] {
    const { source, sla, allowReplay, rollupRetentionDays } = this.settings;
    const expiresMs = seenMs + rollupRetentionDays * DAY_MS;
    const renewsAll = isActive && seenMs - this.allSavedMs >= HOUR_MS;
    const renewsProgram = isActive
      ? seenMs - this.programSavedMs >= MINUTE_MS
      : allowReplay && this.programSavedMs === 0;
    if (renewsAll) this.allSavedMs = seenMs;
    if (renewsProgram) this.programSavedMs = seenMs;
    const due = renewsAll ? [...this.announcements.values()] : this.unsaved;
    this.unsaved = [];
    const announced = due.map((announcement): Note => {
      if ('watcher' in announcement) {
        const { watcher, ...state } = announcement;
        return { collection: 'watchers', key: [source.service, watcher], expiresMs, news: { ...state, seenMs } };
      }
      const { event, name, place } = announcement;
      return { collection: 'listeners', key: [source.service, event, name], expiresMs, news: { place, seenMs } };
    });
    const key: [string, string] = [source.service, source.program ?? ''];
    const program: Note = { collection: 'programs', key, expiresMs, news: { sla, allowReplay, seenMs } };
    return renewsProgram ? [...announced, program] : announced;
  }
}
