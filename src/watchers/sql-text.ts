import { createHash } from 'node:crypto';
import type { Dialect } from '../model/statement.ts';

const MAX_INPUT = 1024 * 1024;
const MAX_OUTPUT = 20_000;
const MAX_NAME = 900;
const WORD = /[A-Za-z_\u0080-\uffff][\w$\u0080-\uffff]{0,200}/y;
const NUMBER = /-?\.?\d[\w.]{0,400}(?:(?<=[eE])[+-]\d{1,9})?/y;
const PARAMETERS: Record<Dialect, RegExp> = {
  sqlite: /\?\d{0,9}|[:@$]\w{1,200}/y,
  postgresql: /\$\d{1,9}/y,
  mysql: /\?\??|:[A-Za-z_]\w{0,200}/y,
};
const NULL = /null\b/iy;
const DOLLAR_QUOTE = /\$(?:[A-Za-z_]\w{0,62})?\$/y;
const TABLE =
  /\b(?:(?<!\b(?:extract|substring|trim)\([^()]{0,80}|distinct )from|into|update|join|table(?: if(?: not)? exists)?)(?: only| or \w+| ignore)? ((?:(?:"[^"]+"|`[^`]+`|\[[^\]]+\]|[\w$]+)\.?)+)/i;

/**
 * A statement without its literals and comments, in one line: each value is `?`, and a list of values or rows is its
 * first. It reads each character once, of the first megabyte.
 */
export function normalise(full: string, dialect: Dialect): string {
  const sql = full.length > MAX_INPUT ? full.slice(0, MAX_INPUT) : full;
  const match = (pattern: RegExp): string | undefined => {
    pattern.lastIndex = at;
    return pattern.exec(sql)?.[0];
  };
  const out = new Output();
  const isPragma = /^\s{0,100}pragma\b/i.test(sql);
  let beforeDoubt: string | undefined;
  let at = 0;
  while (at < sql.length && out.length < MAX_OUTPUT) {
    const char = sql[at] as string;
    const pair = char + sql[at + 1];
    let token: string | undefined;
    if (char <= ' ') {
      out.space();
      at++;
    } else if (
      (pair === '--' && (dialect !== 'mysql' || (sql[at + 2] ?? ' ') <= ' ')) ||
      pair === '/*' ||
      (char === '#' && dialect === 'mysql')
    ) {
      at = pair === '/*' ? afterComment(sql, at, dialect === 'postgresql') : after(sql, '\n', at);
      out.space();
    } else if (char === "'" || (char === '"' && (dialect === 'mysql' || isPragma))) {
      const prefix = out.dropPrefix();
      const end = afterQuoted(sql, at, dialect === 'mysql' || prefix === 'e');
      out.add('?');
      // Whether a backslash escapes a quote depends on the server's mode. A string that never ends shows a wrong guess.
      if (sql.slice(at, end).includes(`\\${char}`)) beforeDoubt ??= out.text();
      if (end > sql.length && beforeDoubt !== undefined) return `${beforeDoubt} …`;
      at = end;
    } else if (char === '"' || char === '`' || (char === '[' && dialect === 'sqlite')) {
      const end = char === '[' ? after(sql, ']', at) : afterQuoted(sql, at, false);
      out.add(sql.slice(at, Math.min(end, at + 200)));
      at = end;
    } else if (char === '$' && dialect === 'postgresql' && match(DOLLAR_QUOTE)) {
      token = match(DOLLAR_QUOTE) as string;
      at = after(sql, token, at + token.length);
      out.add('?');
    } else {
      const value =
        (out.isInList() ? match(NULL) : undefined) ??
        (char === '-' && !out.expectsValue() ? undefined : match(NUMBER)) ??
        match(PARAMETERS[dialect]);
      token = value ?? match(WORD) ?? char;
      out.add(value === undefined ? token : '?');
      at += token.length;
    }
  }
  return out.text() + (at < full.length ? ' …' : '');
}

/** A long statement keeps its start, and a hash that tells it from others with that start. */
export function shortened(statement: string): string {
  if (statement.length <= MAX_NAME) return statement;
  return `${statement.slice(0, MAX_NAME)} … #${createHash('sha1').update(statement).digest('hex').slice(0, 8)}`;
}

/** The first table that a normalised statement names. */
export function tableOf(statement: string): string | undefined {
  return TABLE.exec(statement)?.[1]?.replace(/["`[\]]/g, '');
}

/** Tokens, each with the space before it if there was one. */
class Output {
  length = 0;
  private readonly tokens: string[] = [];
  /** Where each open bracket stands, and where the group before it began if that one has just closed. */
  private readonly groups: { start: number; previous: number | undefined }[] = [];
  private closed: { start: number; end: number } | undefined;
  private hasSpace = false;

  space(): void {
    this.hasSpace = this.tokens.length > 0;
  }

  add(token: string): void {
    const { tokens, groups, closed } = this;
    const start = groups.at(-1)?.start ?? -9;
    if (
      token === '?' &&
      tokens.length === start + 3 &&
      this.back(1) === ',' &&
      this.back(2) === '?' &&
      /^(?:in|array)$/i.test(this.back(4))
    ) {
      this.cut(start + 2);
      return;
    }
    const isTight = token === ',' || token === ')' || this.back(1) === '(';
    const text = !isTight && (this.hasSpace || this.back(1) === ',') ? ` ${token}` : token;
    if (token === '(' || token === '[') {
      groups.push({
        start: tokens.length,
        previous: this.back(1) === ',' && closed?.end === tokens.length - 1 ? closed.start : undefined,
      });
    }
    tokens.push(text);
    this.length += text.length;
    this.hasSpace = false;
    if (token === ')' || token === ']') this.close();
  }

  /** Takes away the letter of `E'…'`, `X'…'` and the like, and returns it. */
  dropPrefix(): string | undefined {
    const prefix = this.back(1).toLowerCase();
    if (this.hasSpace || !/^[bnxe]$/.test(prefix)) return undefined;
    const hadSpace = this.tokens.at(-1) !== this.back(1);
    this.cut(this.tokens.length - 1);
    this.hasSpace = hadSpace;
    return prefix;
  }

  isInList(): boolean {
    const start = this.groups.at(-1)?.start ?? 0;
    return (
      this.back(1) === ',' && this.tokens[start - 1]?.trim().toLowerCase() === 'in' && this.tokens[start + 1] === '?'
    );
  }

  /** Whether a `-` here is a sign. */
  expectsValue(): boolean {
    return /^[(,[=<>]$/.test(this.back(1));
  }

  text(): string {
    return this.tokens.join('').replace(/ ?;$/, '');
  }

  /** A row that is like the one before it goes. */
  private close(): void {
    const { tokens } = this;
    const group = this.groups.pop();
    if (!group) return;
    const textOf = (start: number, end: number): string => tokens.slice(start, end).join('').trim();
    const { start, previous } = group;
    const isRepeat = previous !== undefined && textOf(previous, start - 1) === textOf(start, tokens.length);
    if (isRepeat) this.cut(start - 1);
    this.closed = { start: isRepeat ? previous : start, end: tokens.length };
  }

  private back(count: number): string {
    return this.tokens.at(-count)?.trimStart() ?? '';
  }

  private cut(count: number): void {
    while (this.tokens.length > count) this.length -= (this.tokens.pop() as string).length;
    this.hasSpace = false;
  }
}

function after(sql: string, end: string, from: number): number {
  const at = sql.indexOf(end, from);
  return at < 0 ? sql.length : at + end.length;
}

/** Past the end of the text if the quote is never closed. */
function afterQuoted(sql: string, start: number, hasEscapes: boolean): number {
  const quote = sql[start];
  for (let at = start + 1; at < sql.length; at++) {
    if (hasEscapes && sql[at] === '\\') at++;
    else if (sql[at] === quote && sql[++at] !== quote) return at;
  }
  return sql.length + 1;
}

function afterComment(sql: string, start: number, nests: boolean): number {
  let depth = 1;
  for (let at = start + 2; at < sql.length; at++) {
    const step = sql.startsWith('*/', at) ? -1 : nests && sql.startsWith('/*', at) ? 1 : 0;
    depth += step;
    if (step !== 0) at++;
    if (depth === 0) return at + 1;
  }
  return sql.length;
}
