import type { Database, Statement } from 'better-sqlite3';

/** A database with its statements prepared once. */
export class Connection {
  readonly db: Database;
  private readonly statements = new Map<string, Statement>();

  constructor(db: Database) {
    this.db = db;
  }

  statement(sql: string): Statement {
    let statement = this.statements.get(sql);
    if (!statement) {
      statement = this.db.prepare(sql);
      this.statements.set(sql, statement);
    }
    return statement;
  }

  run(sql: string, ...values: unknown[]): number {
    return this.statement(sql).run(...values).changes;
  }

  rows<Row>(sql: string, ...values: unknown[]): Row[] {
    return this.statement(sql).all(...values) as Row[];
  }

  /** The first column of each row. */
  column<Value>(sql: string, ...values: unknown[]): Value[] {
    return this.statement(sql)
      .pluck()
      .all(...values) as Value[];
  }

  /** The id of `text` in a table of unique texts, which gains it if need be. */
  intern(table: 'name_sets' | 'series', column: 'names' | 'key', text: string): number {
    const [id] = this.column<number>(`SELECT id FROM ${table} WHERE ${column} = ?`, text);
    return id ?? Number(this.statement(`INSERT INTO ${table} (${column}) VALUES (?)`).run(text).lastInsertRowid);
  }
}
