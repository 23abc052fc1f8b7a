import type { Dialect } from '../model/statement.ts';
import { EffectName } from '../recorder/effects.ts';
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
export class Statements {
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

export function statementsOf(dialect: Dialect, database: string): Statements {
  if (databases.size >= MAX_DATABASES) databases.clear();
  const statements = databases.get(dialect + database) ?? new Statements(dialect, database);
  databases.set(dialect + database, statements);
  return statements;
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
