import { fieldPath, isJsonObject, type Json } from '../../model/json.ts';

/** About 12,000 tokens: clients refuse or cut results of twice that. */
export const MAX_CHARS = 40_000;
const MAX_CUTS = 10;

interface Limits {
  /** Of the report's own lists, which `offset` pages through. */
  rows: number;
  /** Of the lists and objects inside a row. */
  items: number;
  chars: number;
}

export interface Bounded {
  text: string;
  /** What was left out, in words. */
  cuts: string[];
}

const ALL = Number.POSITIVE_INFINITY;
/** Rows stay whole as long as one of them fits. */
const INNER_LIMITS = [
  { items: ALL, chars: ALL },
  { items: 100, chars: 2000 },
  { items: 25, chars: 300 },
  { items: 5, chars: 100 },
];

/** A report as JSON of at most `MAX_CHARS`, with its lists beginning at `offset`. */
export function bounded(report: unknown, offset: number): Bounded {
  const json: Json = JSON.parse(JSON.stringify(report));
  const lists = isJsonObject(json) ? Object.values(json) : [json];
  const longest = Math.max(1, ...lists.map((list) => (Array.isArray(list) ? list.length - offset : 0)));
  for (const inner of INNER_LIMITS) {
    let best: Bounded | undefined;
    for (let [low, high] = [1, Math.min(longest, MAX_CHARS)]; low <= high; ) {
      const rows = Math.ceil((low + high) / 2);
      const tried = within(json, offset, { ...inner, rows });
      if (tried.text.length > MAX_CHARS) high = rows - 1;
      else [best, low] = [tried, rows + 1];
    }
    if (best) return best;
  }
  return { text: 'null', cuts: ['Cut: the result is too large to show. Run the command of this name with --json.'] };
}

function within(report: Json, offset: number, { rows, items, chars }: Limits): Bounded {
  const paged: string[] = [];
  const shortened = new Set<string>();

  function cut(value: Json, path: string): Json {
    if (typeof value === 'string') {
      if (value.length <= chars) return value;
      shortened.add(path);
      return `${value.slice(0, chars).toWellFormed()}…`;
    }
    if (typeof value !== 'object' || value === null) return value;
    const entries = Object.entries(value);
    // The fields of a row, such as a span, are few and all stay.
    const limit = Array.isArray(value) ? items : Math.max(items, 25);
    if (entries.length > limit) shortened.add(path);
    if (Array.isArray(value)) return value.slice(0, limit).map((item) => cut(item, `${path}[]`));
    return Object.fromEntries(entries.slice(0, limit).map(([key, item]) => [key, cut(item, fieldPath(path, key))]));
  }

  function page(value: Json, path: string): Json {
    if (!Array.isArray(value)) return cut(value, path);
    const shown = value.slice(offset, offset + rows);
    const end = offset + shown.length;
    if (shown.length < value.length) {
      const which = shown.length > 0 ? `items ${offset + 1} to ${end}` : 'none';
      paged.push(
        `Cut: ${path || 'the list'} has ${which} of ${value.length}.${end < value.length ? ` Pass offset ${end} for the next.` : ''}`,
      );
    }
    return shown.map((item) => cut(item, `${path}[]`));
  }

  const shown = isJsonObject(report)
    ? Object.fromEntries(Object.entries(report).map(([key, value]) => [key, page(value, key)]))
    : page(report, '');
  const places =
    [...shortened]
      .slice(0, MAX_CUTS)
      .map((path) => path.slice(0, 100))
      .join(', ') + (shortened.size > MAX_CUTS ? ' and more' : '');
  return {
    text: JSON.stringify(shown),
    cuts: places ? [...paged, `Cut: only the start is shown of ${places}.`] : paged,
  };
}
