import { LensError } from '../model/lens-error.ts';
import type { Block } from './blocks.ts';
import type { Token } from './tokens.ts';

export const CONNECT_TIMEOUT_MS = 5000;
export const STATEMENT_TIMEOUT_MS = 5000;

export interface Column {
  name: string;
  type: string;
  /** How it is written in an index; undefined if an ordinary one cannot hold it. */
  inIndex: string | undefined;
}

export interface Index {
  name: string;
  /** Null for an expression. */
  columns: (string | null)[];
  isUnique: boolean;
  isPartial: boolean;
}

export interface Table {
  name: string;
  /** As it is written in a statement. */
  quoted: string;
  columns: Column[];
  indexes: Index[];
  /** The database's estimate. */
  rows: number | null;
}

/** A step that reads a table, or one of its indexes, from the start. */
export interface Scan {
  alias: string;
  /** Where the plan tells it. */
  table?: string[] | undefined;
  /** An index that the planner could have searched. */
  passedOver?: string | undefined;
  /** It is the inner side of a join. */
  isInner: boolean;
  /** The plan shows a look-up of the least or greatest value in the same way. */
  mayBeLookup?: boolean;
}

export interface Plan {
  lines: string[];
  scans: Scan[];
  /** It sorts rows, so it has read them all before it returns the first. */
  sorts: boolean;
  /** Where it may differ from the plan that the app gets. */
  notes: string[];
}

/** A column of one of a block's sources. */
export interface Field {
  block: Block;
  source: Block['sources'][number];
  table: Table;
  column: Column;
}

export interface Comparison extends Field {
  /** With the column on its left. `in` also stands for `= ANY`, and `null` for IS NULL. */
  operator: string;
  /** The whole of it, and the side that is not the column. */
  term: Token[];
  operand: Token[];
  /** The column that it is compared with. */
  other: Field | undefined;
}

export interface Statement {
  text: string;
  tokens: Token[];
  blocks: Block[];
  /** All of them, whether or not an index could serve them. */
  comparisons: Comparison[];
}

/** A connection that cannot write. */
export interface Database {
  /** Undefined for what is not a table, a view included. */
  table(name: readonly string[]): Promise<Table | undefined>;
  plan(statement: Statement): Promise<Plan>;
  quote(name: string): string;
  close(): Promise<void>;
}

export function quoteWith(mark: string): (name: string) => string {
  return (name) => mark + name.replaceAll(mark, mark + mark) + mark;
}

/** Its message is fit to be shown as it is. */
export class DriverMissingError extends LensError {}
