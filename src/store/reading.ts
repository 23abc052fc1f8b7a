import type { Collection, StoredDocument } from '../model/documents.ts';
import type { StoredMark } from '../model/mark.ts';
import { compilePattern } from '../model/pattern.ts';
import { addTotals, type Series, type Totals } from '../model/rollup.ts';
import { decodeTotals, type NameSet } from './encoding.ts';
import type { TraceHints } from './store.ts';

// Reads the JSON in a database's rows. One that is damaged gives nothing, so that it breaks no report.

export function readJson<Value>(text: string | null | undefined): Value | undefined {
  try {
    return JSON.parse(text ?? 'null') ?? undefined;
  } catch {
    return undefined;
  }
}

export function readSeries(key: string): Series | undefined {
  const series = readJson<Series>(key);
  return typeof series?.name === 'string' && series.source ? series : undefined;
}

export function readTotals(text: string): Totals | undefined {
  try {
    return decodeTotals(JSON.parse(text));
  } catch {
    return undefined;
  }
}

/** Adds the totals of a row to `into`, without making a histogram of each. A read spends most of its time here. False if the row is damaged. */
export function addStoredTotals(into: Totals, text: string): boolean {
  const stored = readJson<Totals>(text);
  const isSimple =
    Array.isArray(stored?.histogram) && Array.isArray(stored.abandoned) && !stored.tallies && !stored.query;
  const totals =
    isSimple && Number.isFinite(stored.count + stored.unwatched + stored.runningMs) ? stored : readTotals(text);
  if (totals) addTotals(into, totals);
  return totals !== undefined;
}

export function readMark(text: string | null): StoredMark | undefined {
  const mark = readJson<StoredMark>(text);
  return typeof mark?.message === 'string' && mark.source && Number.isFinite(mark.atMs) ? mark : undefined;
}

export interface DocumentRow {
  key: string;
  value: string | null;
  revision: number;
}

export function readDocumentRows<Name extends Collection>(rows: readonly DocumentRow[]): StoredDocument<Name>[] {
  return rows.flatMap(({ key: text, value, revision }) => {
    const key = readJson<StoredDocument<Name>['key']>(text);
    return Array.isArray(key) ? [{ key, value: readJson<StoredDocument<Name>['value']>(value), revision }] : [];
  });
}

/** Text that a name set must have for it to match: the longest run of the pattern that JSON leaves as it is. */
export function textInSets({ label, service }: TraceHints): string {
  const runs = (label?.pattern ?? service ?? '').match(/[\w .:/-]+/g) ?? [];
  return runs.sort((a, b) => b.length - a.length)[0] ?? '';
}

/** The ids of the name sets that have the label and the service. */
export function matchingSets<Id>(sets: readonly { id: Id; names: string }[], { label, service }: TraceHints): Id[] {
  const matches = compilePattern(label?.pattern ?? '*');
  return sets.flatMap(({ id, names }) => {
    try {
      const { source, labels } = JSON.parse(names) as NameSet;
      const hasLabel = !label || labels.some(({ kind, name }) => kind === label.kind && matches(name));
      return hasLabel && (service === undefined || source.service === service) ? [id] : [];
    } catch {
      return [];
    }
  });
}
