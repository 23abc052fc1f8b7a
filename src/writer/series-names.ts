import type { Budgets } from '../detectors/sla.ts';
import { withoutIds } from '../model/pattern.ts';
import { OTHER_NAMES, type Series, type SeriesName } from '../model/rollup.ts';
import { isEffect } from '../model/span.ts';

/** Past this many names that differ only by an id, further ones are counted as their pattern: `reply:*`. */
const NAMES_PER_PATTERN = 100;
/** Past this many distinct names, any word with a digit in a new one is taken for an id. */
const EXACT_NAMES = 2000;
/** Past this many, new names are counted together. */
const MAX_NAMES = 5000;
/** A listener without a name goes by its file and line, which is no id. */
const PLACE = /\.[cm]?[jt]sx?:\d+$/;

/** Bounds the number of names in rollups, without folding a name that has a budget into others. */
export class SeriesNames {
  budgets: Budgets;
  /** Each sort of name has a set of its own, so that many events or statements do not crowd out the listeners. */
  private readonly events = new NameSet();
  private readonly runs = new NameSet();
  private readonly effects = new NameSet();
  /** The series that are exact only because they have a budget. */
  private readonly budgeted = new Set<string>();

  constructor(budgets: Budgets) {
    this.budgets = budgets;
  }

  /** The series under which that one is counted. */
  fold(series: Series): Series {
    const [own, cause] = [this.of(series), series.cause && this.of(series.cause)];
    const folded = { ...series, ...own, ...(cause && { cause }) };
    if (own.name !== series.name) delete folded.statement;
    if (own.name !== series.name || own.event !== series.event)
      folded.budgetsKeptApart ??= this.budgets.all.map(({ pattern }) => pattern);
    return folded;
  }

  private of(given: SeriesName): SeriesName {
    const { kind, name, event } = given;
    const names = kind === 'dispatch' ? this.events : isEffect(kind) ? this.effects : this.runs;
    const named = (name: string, event: string | undefined): SeriesName => ({
      kind,
      name,
      ...(event !== undefined && { event }),
    });
    const folded = named(names.admit(name), event === undefined ? undefined : this.events.admit(event));
    const budget = folded.name === name && folded.event === event ? undefined : this.budgets.of(given);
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

class NameSet {
  private readonly names = new Set<string>();
  /** For each pattern, how many of the names it matches. */
  private readonly patterns = new Map<string, number>();

  /** The name itself if there is room for it, and otherwise what it is counted as. */
  admit(name: string): string {
    const { names, patterns } = this;
    if (names.has(name)) return name;
    const pattern = PLACE.test(name) ? name : withoutIds(name);
    // `worker1234` may be a listener's real name, and `*` would say nothing of it.
    const namesakes =
      pattern !== name && (pattern !== '*' || !/^[A-Za-z]+\d+$/.test(name)) ? (patterns.get(pattern) ?? 0) + 1 : 0;
    const general =
      namesakes > NAMES_PER_PATTERN
        ? pattern
        : names.size < EXACT_NAMES
          ? name
          : name.replace(/(?<![A-Za-z\d])[A-Za-z]*\d[A-Za-z\d]*(?:-[\da-f]{4,})*/g, '*');
    if (names.size < MAX_NAMES) {
      names.add(general);
      if (namesakes > 0) patterns.set(pattern, namesakes);
    }
    return names.has(general) ? general : OTHER_NAMES;
  }
}
