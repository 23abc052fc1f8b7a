import { setTimeout } from '../model/clock.ts';
import type { Registration } from '../model/documents.ts';
import { hasId } from '../model/pattern.ts';
import { callSiteOf } from './call-site.ts';
import type { AppFunction } from './context.ts';
import type { LiveLabel } from './live-span.ts';
import type { Names } from './names.ts';

const MAX_REGISTRATIONS = 2000;
const LOCATE_AFTER_MS = 10_000;

/** Tells the writer, once for each name and event, that a listener exists; `audit` finds those that never run. */
export class Registrations {
  private readonly names: Names;
  private readonly send: (registration: Registration) => void;
  private readonly known = new Set<string>();
  /** Listeners from before `wrap`. Finding their place is slow, so it is left until they have not run for a while. */
  private unplaced: LiveLabel[] = [];

  constructor(names: Names, send: (registration: Registration) => void) {
    this.names = names;
    this.send = send;
  }

  add(label: LiveLabel, registrar: AppFunction | undefined): void {
    if (label.isRegistered || this.known.size >= MAX_REGISTRATIONS) return;
    label.isRegistered = true;
    const { name, event = '' } = label.label;
    const key = `${event}\0${name}`;
    if (this.known.has(key) || hasId(event)) return;
    this.known.add(key);
    const site = registrar && callSiteOf(registrar);
    label.place = site && this.names.place(site);
    this.send({ name, event, place: label.place });
    if (!site && this.unplaced.push(label) === 1) {
      setTimeout(() => this.locate(), LOCATE_AFTER_MS).unref();
    }
  }

  locate(): void {
    for (const label of this.unplaced.splice(0)) {
      const place = label.batch === 0 ? this.names.placeOf(label) : undefined;
      if (place) this.send({ name: label.label.name, event: label.label.event ?? '', place });
    }
  }
}
