import type { DocumentChange, Registration } from '../model/documents.ts';
import { DAY_MS, HOUR_MS, MINUTE_MS } from '../model/duration.ts';
import type { WriterSettings } from './settings.ts';

/** Tells the store which listeners and budgets this process has, and now and then that it still has them. */
export class Roster {
  private readonly settings: WriterSettings;
  private readonly listeners = new Map<string, Registration>();
  private unsaved: Registration[] = [];
  private listenersSavedMs = 0;
  private budgetsSavedMs = 0;

  constructor(settings: WriterSettings) {
    this.settings = settings;
  }

  add(registration: Registration): void {
    this.listeners.set(JSON.stringify([registration.event, registration.name]), registration);
    this.unsaved.push(registration);
  }

  /** Only a process that is writing anyway says so again, or an idle app would never stop writing. */
  takeChanges(seenMs: number, isActive: boolean): DocumentChange[] {
    const { source, sla, rollupRetentionDays } = this.settings;
    const expiresMs = seenMs + rollupRetentionDays * DAY_MS;
    const renewsListeners = isActive && seenMs - this.listenersSavedMs >= HOUR_MS;
    const renewsBudgets = isActive && seenMs - this.budgetsSavedMs >= MINUTE_MS;
    if (renewsListeners) this.listenersSavedMs = seenMs;
    if (renewsBudgets) this.budgetsSavedMs = seenMs;
    const registrations = renewsListeners ? [...this.listeners.values()] : this.unsaved;
    this.unsaved = [];
    const listeners = registrations.map(({ event, name, place }): DocumentChange<'listeners'> => {
      const key: [string, string, string] = [source.service, event, name];
      return {
        collection: 'listeners',
        key,
        expiresMs,
        change: (stored) => ({ place: place ?? stored?.place, seenMs }),
      };
    });
    const budgets = Object.entries(renewsBudgets ? sla : {}).map(([pattern, ms]): DocumentChange<'budgets'> => {
      return { collection: 'budgets', key: [source.service, pattern], expiresMs, change: () => ({ ms, seenMs }) };
    });
    return [...listeners, ...budgets];
  }
}
