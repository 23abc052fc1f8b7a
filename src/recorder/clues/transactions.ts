import type { SentInTransaction } from '../../model/clue.ts';
import { innermost, markFlow, markOfFlow } from '../context.ts';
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

/** A database transaction. It covers the span that began it; outside a trace, the async flow that did. */
export class Transaction {
  isOpen = true;
  readonly begunIn: string | undefined;
  private readonly sent = new Map<LiveSpan, { clues: Clues; clue: SentInTransaction }>();

  constructor() {
    const context = innermost();
    const span = context instanceof LiveSpan ? context : context?.span;
    opened++;
    this.begunIn = span?.open ? span.label.label.name : undefined;
    if (span?.open) span.transactions = [...(span.transactions ?? []).filter(({ isOpen }) => isOpen), this];
    else markFlow(this);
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
  const around = markOfFlow() as Transaction | undefined;
  if (around?.isOpen) around.noteSent(run, label.label, clues);
}
