import { MEASURES } from '../model/batch.ts';
import { now } from '../model/clock.ts';
import type { Dialect } from '../model/statement.ts';
import { isAnyTransactionOpen, Transaction } from '../recorder/clues/transactions.ts';
import type { AppFunction } from '../recorder/context.ts';
import type { EffectTap } from '../recorder/effect-tap.ts';
import { EffectName } from '../recorder/effects.ts';
import type { OpenSpan } from '../recorder/open-span.ts';
import type { Outcome } from './calls.ts';
import { normalise, shortened, tableOf } from './sql-text.ts';
import { fingerprintOf, textFingerprint, UNKNOWN } from './sql-values.ts';

type Control = 'begin' | 'commit' | 'rollback' | 'savepoint' | 'setting';

export class Statement extends EffectName {
  readonly control: Control | undefined;
  /** What it leaves the transaction as; of several statements in one text, the last that says. */
  readonly steers: Control | undefined;

  constructor(text: string, system: Dialect, database: string) {
    const control = controlOf(text);
    const table = tableOf(text);
    super('query', shortened(text), { system, database, ...(table && { table }), ...(control && { control }) });
    this.control = control;
    this.steers = text
      .split(/; ?/)
      .map(controlOf)
      .findLast((one) => one === 'begin' || one === 'commit' || one === 'rollback');
  }
}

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

const PARAMETER = /\?|(?<![:\w])[:@$]\w/;
const MAX_CACHED = 2000;
/** A longer text is not worth keeping as a key. */
const MAX_CACHED_LENGTH = 4000;
const MAX_DATABASES = 200;
const databases = new Map<string, Statements>();

/** A statement as the app wrote it, with its literals. */
export class StatementText {
  readonly statement: Statement;
  private readonly fingerprint: number;
  private readonly hasParameters: boolean;

  constructor(statement: Statement, database: string, sql: string) {
    this.statement = statement;
    this.fingerprint = statement.control ? UNKNOWN : textFingerprint(database, sql);
    this.hasParameters = !Number.isNaN(this.fingerprint) && PARAMETER.test(sql.replace(/'[^']*'/g, ''));
  }

  /** Parameters without bindings were bound out of the lens's sight. */
  with(bindings: unknown, isOwn: boolean): number {
    return bindings === undefined && this.hasParameters ? UNKNOWN : fingerprintOf(this.fingerprint, bindings, isOwn);
  }
}

/** The statements of one database, by their text as given and as normalised. */
class Statements {
  private readonly byText = new Map<string, StatementText>();
  private readonly byShape = new Map<string, Statement>();
  private readonly dialect: Dialect;
  private readonly database: string;

  constructor(dialect: Dialect, database: string) {
    this.dialect = dialect;
    this.database = database;
  }

  of(sql: string): StatementText {
    const known = sql.length > MAX_CACHED_LENGTH ? undefined : this.byText.get(sql);
    if (known) return known;
    const shape = normalise(sql, this.dialect);
    const statement = this.byShape.get(shape) ?? new Statement(shape, this.dialect, this.database);
    const text = new StatementText(statement, this.database, sql);
    for (const cache of [this.byText, this.byShape]) if (cache.size >= MAX_CACHED) cache.clear();
    this.byShape.set(shape, statement);
    if (sql.length <= MAX_CACHED_LENGTH) this.byText.set(sql, text);
    return text;
  }
}

/** What the query watchers know of one connection, or of a pool that takes queries itself. */
export class SqlConnection {
  readonly statements: Statements;
  /** It goes on the next query. */
  checkout: Checkout | undefined;
  private transaction: { start: number; queries: number; scope: Transaction } | undefined;

  /** `database` tells it from any other: the same statement on two databases is no N+1. */
  constructor(dialect: Dialect, database: string) {
    if (databases.size >= MAX_DATABASES) databases.clear();
    this.statements = databases.get(dialect + database) ?? new Statements(dialect, database);
    databases.set(dialect + database, this.statements);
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
    const isSecret = name.match(/\w+/g)?.some((word) => redactor.key(word) === 'secret');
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

function controlOf(text: string): Control | undefined {
  if (/;\s*(?!set\b)\S/i.test(text)) return undefined;
  // Each new connection of a pool is given its settings, which is no N+1.
  if (/^(?:set|use)\b/i.test(text)) return 'setting';
  if (/^(?:savepoint|release|rollback( \w+)? to)\b/i.test(text)) return 'savepoint';
  if (/^(?:begin|start transaction)\b/i.test(text)) return 'begin';
  if (/^(?:commit|end)\b/i.test(text)) return 'commit';
  return /^(?:rollback|abort)\b/i.test(text) ? 'rollback' : undefined;
}
