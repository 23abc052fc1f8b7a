import { addLength, addRepeat, emptyQueryTotals, type QueryTotals, TRANSACTION_ENDS } from '../model/query-totals.ts';
import { type Totals, tallyOf } from '../model/rollup.ts';
import { MAX_SPANS_PER_TRACE, type SpanRecord } from '../model/span.ts';
import type { HeldPart } from './held-part.ts';

// Counts what one record of a query says besides its time. Each fact comes in one record only.

export function countQueryFacts(totals: Totals, { details }: SpanRecord): void {
  const { callSite, poolWaitMs, transaction, transactionMs } = details?.attributes ?? {};
  if (typeof callSite === 'string') tallyOf(totals, 'sites').add(callSite);
  if (typeof poolWaitMs === 'number') queryOf(totals).poolWaits = addLength(totals.query?.poolWaits, poolWaitMs);
  const end = transaction && TRANSACTION_ENDS.find((one) => one === transaction);
  if (!end || typeof transactionMs !== 'number') return;
  const query = queryOf(totals);
  query.transactions = { ...query.transactions, [end]: addLength(query.transactions?.[end], transactionMs) };
}

/** Marks the span, if an earlier query of its part had that fingerprint. */
export function countIfDuplicate(totals: Totals, part: HeldPart, span: SpanRecord, fingerprint: number): void {
  part.fingerprints ??= new Set();
  if (!part.fingerprints.has(fingerprint)) {
    if (part.fingerprints.size < MAX_SPANS_PER_TRACE) part.fingerprints.add(fingerprint);
    return;
  }
  span.details ??= {};
  span.details.attributes ??= {};
  span.details.attributes.duplicate = true;
  const query = queryOf(totals);
  query.duplicates++;
  query.duplicateId = part.keptId ?? query.duplicateId;
}

export function countRepeat(totals: Totals, part: HeldPart, times: number): void {
  if (times > 1) addRepeat(queryOf(totals), times, part.keptId);
}

function queryOf(totals: Totals): QueryTotals {
  totals.query ??= emptyQueryTotals();
  return totals.query;
}
