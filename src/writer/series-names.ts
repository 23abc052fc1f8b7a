import type { Budgets } from '../detectors/sla.ts';
import { OTHER_NAMES, type SeriesName } from '../model/rollup.ts';
import { isEffect, type Label } from '../model/span.ts';

/** Past this many distinct names, the ids inside new ones become `*`: `reply:8f3a` is counted as `reply:*`. */
const EXACT_NAMES = 2000;
/** Past this many, new names are counted together. */
const MAX_NAMES = 5000;

/** Bounds the number of names in rollups, without folding a name that has a budget into others. */
export class SeriesNames {
  private readonly budgets: Budgets;
  /** Each sort of name has a set of its own, so that many events or statements do not crowd out the listeners. */
  private readonly events = new Set<string>();
  private readonly runs = new Set<string>();
  private readonly effects = new Set<string>();
  /** The series that are exact only because they have a budget. */
  private readonly budgeted = new Set<string>();

  constructor(budgets: Budgets) {
    this.budgets = budgets;
  }

  of(label: Label): SeriesName {
    const { kind, name, event } = label;
    const names = kind === 'dispatch' ? this.events : isEffect(kind) ? this.effects : this.runs;
    const named = (name: string, event: string | undefined): SeriesName => ({
      kind,
      name,
      ...(event !== undefined && { event }),
    });
    const folded = named(fold(name, names), event === undefined ? undefined : fold(event, this.events));
    const budget = folded.name === name && folded.event === event ? undefined : this.budgets.of(label);
    if (!budget) return folded;
    const key = JSON.stringify([kind, name, event]);
    if (this.budgeted.size < MAX_NAMES) this.budgeted.add(key);
    if (this.budgeted.has(key)) return named(name, event);
    // A pattern can match names without end. The rest of them go by the pattern, and so keep its budget.
    return this.budgets.of({ kind, name }) === budget
      ? named(folded.name === name ? name : budget.pattern, folded.event)
      : named(folded.name, folded.event === event ? event : budget.pattern);
  }
}

function fold(name: string, names: Set<string>): string {
  if (names.has(name)) return name;
  const general =
    names.size < EXACT_NAMES ? name : name.replace(/(?<![A-Za-z\d])[A-Za-z]*\d[A-Za-z\d]*(?:-[\da-f]{4,})*/g, '*');
  if (names.size < MAX_NAMES) names.add(general);
  return names.has(general) ? general : OTHER_NAMES;
}
