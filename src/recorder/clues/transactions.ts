import { now } from '../../model/clock.ts';
import type { SentInTransaction } from '../../model/clue.ts';
import { currentFlow, type Flow, innermost, markFlow } from '../context.ts';
import { LiveSpan } from '../live-span.ts';
import type { Clues } from './clues.ts';

/** The effects that a rollback cannot take back. */
const OUTWARD = new Set(['mail', 'http', 'enqueue']);
const MAX_EFFECTS = 5;
const MAX_LISTENERS = 100;
const MAX_LEVELS = 100;
let opened = 0;

export function isAnyTransactionOpen(): boolean {
  return opened > 0;
}

/** A database transaction. It covers the span that began it; outside a trace, the request or else the async flow that did. */
export class Transaction {
  isOpen = true;
  readonly begunIn: string | undefined;
  readonly start = now();
  /** No span or request holds it. */
  readonly isLoose: boolean;
  private readonly sent = new Map<LiveSpan, { clues: Clues; clue: SentInTransaction }>();

  constructor() {
    const holder = holderInHand();
    opened++;
    this.begunIn = holder instanceof LiveSpan ? holder.label.label.name : undefined;
    this.isLoose = !holder;
    if (holder) holder.transactions = [...(holder.transactions ?? []).filter(({ isOpen }) => isOpen), this];
    else this.join();
  }

  /** Call as a statement is sent in it. The mark of a `BEGIN` inside a helper has not reached the code that awaited that. */
  join(): void {
    if (!this.isLoose || holderInHand()) return;
    if (!currentFlow()?.transactions.includes(this)) markFlow({ transactions: [this], isServing: false });
  }

  /** It may be called again, when a commit turns out to have been a rollback. */
  end(rolledBack: boolean): void {
    opened -= Number(this.isOpen);
    this.isOpen = false;
    if (!rolledBack) return;
    for (const [listener, { clues, clue }] of this.sent) clues.note(listener, 'transaction', { ...clue, rolledBack });
    this.sent.clear();
  }

  noteSent(listener: LiveSpan, { kind, name }: { kind: string; name: string }, clues: Clues): void {
    const { begunIn } = this;
    const clue = this.sent.get(listener)?.clue ?? {
      type: 'sent-in-transaction',
      effects: [],
      begunIn,
      rolledBack: false,
      place: clues.names.placeOf(listener.label),
    };
    if (clue.effects.length >= MAX_EFFECTS || clue.effects.some((known) => known.name === name)) return;
    clue.effects.push({ kind, name });
    if (this.sent.size < MAX_LISTENERS) this.sent.set(listener, { clues, clue });
    clues.note(listener, 'transaction', clue);
  }
}

/** The span that is running, or else the request that is being served. */
function holderInHand(): LiveSpan | Flow | undefined {
  const [context, flow] = [innermost(), currentFlow()];
  const span = context instanceof LiveSpan ? context : context?.span;
  if (span?.open) return span;
  return flow?.isServing ? flow : undefined;
}

/** Call as an effect begins. */
export function checkTransactions(effect: LiveSpan, clues: Clues): void {
  const { run, label } = effect;
  if (run?.label.label.kind !== 'listener' || !OUTWARD.has(label.label.kind)) return;
  let span = effect.parent;
  for (let level = 0; span && level < MAX_LEVELS; level++, span = span.parent) {
    const own = span.transactions?.find(({ isOpen }) => isOpen) as Transaction | undefined;
    own?.noteSent(run, label.label, clues);
    if (own) return;
    // A request or job that begins in a marked flow, as on a socket that is used again, is no part of it.
    if (span.parentSeq < 0 && (span.label.label.kind === 'request' || span.label.label.kind === 'job')) return;
  }
  // A listener that a request set off before its transaction began only runs beside that.
  const around = currentFlow()?.transactions as Transaction[] | undefined;
  around
    ?.find(({ isOpen, isLoose, start }) => isOpen && (start <= run.start || isLoose))
    ?.noteSent(run, label.label, clues);
}
