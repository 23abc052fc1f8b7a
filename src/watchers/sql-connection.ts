import { MEASURES } from '../model/batch.ts';
import { now } from '../model/clock.ts';
import type { Dialect } from '../model/statement.ts';
import { isTelling } from '../payload/secret-keys.ts';
import { isAnyTransactionOpen, Transaction } from '../recorder/clues/transactions.ts';
import type { AppFunction } from '../recorder/context.ts';
import type { EffectTap } from '../recorder/effect-tap.ts';
import type { OpenSpan } from '../recorder/open-span.ts';
import type { Outcome } from './calls.ts';
import { type Statement, type Statements, type StatementText, statementsOf } from './sql-statements.ts';

/** Outside a trace no statement is recorded, but one may begin or end a transaction that an emit then falls into. */
export function maySteer(sql: unknown): boolean {
  return typeof sql === 'string' && (isAnyTransactionOpen() || /^\s*(?:begin|start\s+transaction)\b/i.test(sql));
}

/** How a connection came out of its pool. */
export interface Checkout {
  waitMs: number;
  inUse: number;
  size: number;
}

/** What the query watchers know of one connection, or of a pool that takes queries itself. */
export class SqlConnection {
  readonly statements: Statements;
  /** It goes on the next query. */
  checkout: Checkout | undefined;
  private transaction: { start: number; queries: number; scope: Transaction } | undefined;

  /** `database` tells it from any other: the same statement on two databases is no N+1. */
  constructor(dialect: Dialect, database: string) {
    this.statements = statementsOf(dialect, database);
  }

  count(): void {
    if (this.transaction) this.transaction.queries++;
  }

  /** `caller` is the driver's method as the app called it. */
  begin(text: StatementText, bindings: unknown, caller: AppFunction, tap: EffectTap): Query | undefined {
    const { statement } = text;
    const { control, steers } = statement;
    const effect = tap.open(statement, control ? undefined : caller);
    const ending = steers === 'begin' ? undefined : steers && this.transaction;
    if (!control) this.count();
    if (!steers) this.transaction?.scope.join();
    if (steers) {
      this.transaction?.scope.end(steers === 'rollback');
      this.transaction = steers === 'begin' ? { start: now(), queries: 0, scope: new Transaction() } : undefined;
    }
    const { checkout } = this;
    this.checkout = undefined;
    if (!effect) return undefined;
    const query = new Query(effect, tap, ending && { ...ending, commits: steers === 'commit' });
    const fingerprint = text.with(bindings, false);
    if (!Number.isNaN(fingerprint)) effect.measure(MEASURES.fingerprint, fingerprint);
    if (checkout) query.checkedOut(checkout);
    if (bindings !== undefined && tap.effects()?.options.captureBindings) query.bound(bindings, statement);
    return query;
  }
}

/** One statement on its way. */
export class Query implements Outcome {
  /** Reads the number of rows, and whether the server rolled back instead, from the driver's result. */
  read: ((result: unknown) => { rows?: unknown; rolledBack?: boolean }) | undefined;
  private readonly effect: OpenSpan;
  private readonly tap: EffectTap;
  private readonly ending: { start: number; queries: number; commits: boolean; scope: Transaction } | undefined;

  constructor(effect: OpenSpan, tap: EffectTap, ending: Query['ending']) {
    this.effect = effect;
    this.tap = tap;
    this.ending = ending;
  }

  checkedOut({ waitMs, inUse, size }: Checkout): void {
    this.effect.measure(MEASURES.poolWaitMs, waitMs);
    this.effect.measure(MEASURES.poolInUse, inUse);
    this.effect.measure(MEASURES.poolSize, size);
  }

  /** A binding has no key to tell by, so all of them are hidden if the statement names a secret column. */
  bound(bindings: unknown, { name }: Statement): void {
    const { redactor } = this.effect.recorder.snapshotter;
    const isSecret = name.match(/\w+/g)?.some((word) => isTelling(redactor.key(word)));
    this.effect.describe({ bindings: isSecret ? '[REDACTED]' : bindings });
  }

  returned(): void {
    this.effect.returned();
  }

  /** For rows that the app reads at its own pace, and may never read to the end. */
  streams(): void {
    this.effect.letGo();
  }

  succeeded(result: unknown): void {
    const { rows, rolledBack } = (result !== undefined && result !== null && this.read?.(result)) || {};
    this.done(typeof rows === 'number' ? rows : undefined, rolledBack);
  }

  done(rows: number | undefined, rolledBack = false): void {
    if (rows !== undefined && this.effect.span.open) this.effect.measure(MEASURES.rows, rows);
    this.effect.end(this.ending && this.outcome(this.ending.commits && !rolledBack ? 'committed' : 'rolled back'));
  }

  failed(error: unknown): void {
    this.effect.fail(this.tap.scrub(error), this.ending && this.outcome('failed'));
  }

  private outcome(transaction: string): Record<string, unknown> {
    this.ending?.scope.end(transaction !== 'committed');
    return { transaction, transactionQueries: this.ending?.queries, transactionMs: now() - (this.ending?.start ?? 0) };
  }
}
