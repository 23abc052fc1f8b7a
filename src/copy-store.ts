import { isDeepStrictEqual } from 'node:util';
import type { DocumentChange } from './model/documents.ts';
import { MINUTE_MS } from './model/duration.ts';
import { LensError } from './model/lens-error.ts';
import type { ErrorGroup } from './model/mark.ts';
import { packRows } from './store/packed-rows.ts';
import { type KeptDocument, type StoreContents, TABLES } from './store/sqlite/contents.ts';
import { addCounters, emptyCounters, type Store } from './store/store.ts';
import { addGroups } from './writer/error-groups.ts';
import { whenFree } from './writer/keeper.ts';

export interface Copied {
  /** By this run. */
  spans: number;
  rows: number;
  damaged: number;
  /** By earlier runs. */
  rowsBefore: number;
  /** The store has been written to since its rollups were copied, so they lack the latest runs. */
  hasGrown: boolean;
}

/** In the progress: the counters and all else have been copied. */
const DONE = 'done';

/** Adds one store to another. Each page is stored together with the progress, so a copy that is cut off can go on. */
export async function copyStore(
  from: StoreContents,
  to: Store,
  onProgress: (done: number, all: number) => void,
): Promise<Copied> {
  let progress = (await to.documents('copies')).find(({ key }) => key[0] === from.id)?.value ?? {};
  const count = (isAll: boolean): number =>
    TABLES.reduce((sum, table) => sum + from.countAfter(table, isAll ? 0 : (progress[table] ?? 0)), 0);
  const all = count(true);
  const hasGrown = 'rollups' in progress && from.countAfter('segments', progress.segments ?? 0) > 0;
  const copied: Copied = { spans: 0, rows: 0, damaged: 0, rowsBefore: all - count(false), hasGrown };
  // An hour or a day that has been made since rollups were first copied is merged from rows that may be there already.
  const lastRollup = progress.lastRollup ?? from.lastId('rollups');

  const store = async (step: typeof progress, page: ReturnType<StoreContents['pageAfter']>): Promise<void> => {
    const [before, after] = [progress, { ...progress, ...step, ...(page?.rollups && { lastRollup }) }];
    const advance: DocumentChange<'copies'> = {
      collection: 'copies',
      key: [from.id],
      change(stored = {}) {
        if (isDeepStrictEqual(stored, before)) return after;
        throw new LensError('Another copy of this store is under way. Let that one finish.');
      },
    };
    const rows = packRows(page?.segments ?? []);
    const rollups = (page?.rollups ?? []).filter(({ id, widthMs }) => id <= lastRollup || widthMs <= MINUTE_MS);
    const documents = [advance, ...(page?.documents ?? []).map(changeOf)];
    const counters = addCounters(emptyCounters(), page ? {} : from.counters());
    await whenFree(() => to.receive([{ rows, marks: page?.marks ?? [], rollups, documents, counters }]));
    progress = after;
    copied.spans += rows.spans;
    copied.rows += page?.rows ?? 0;
    copied.damaged += page?.damaged ?? 0;
    onProgress(copied.rowsBefore + copied.rows, all);
  };

  // A document gets a new row at each change, so a second pass would add an error group's count again.
  for (const table of TABLES.filter((one) => one !== 'documents' || !progress[DONE])) {
    for (let page = from.pageAfter(table, progress[table] ?? 0); page; page = from.pageAfter(table, page.last))
      await store({ [table]: page.last }, page);
  }
  if (!progress[DONE]) await store({ [DONE]: 1 }, undefined);
  return copied;
}

/** What the other store has is newer, and stays. Error groups add up. */
function changeOf({ value, ...document }: KeptDocument): DocumentChange {
  const change: DocumentChange['change'] = (stored) =>
    document.collection === 'errors' && stored && value
      ? addGroups(value as ErrorGroup, stored as ErrorGroup)
      : (stored ?? value);
  return { ...document, change };
}
