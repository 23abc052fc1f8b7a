import type { Comparison, Statement } from '../database.ts';
import { is, leavesOf, type Token } from '../tokens.ts';

// MySQL plans with values. One of the wrong type costs the index, and one that no row can have ends the planning.

/** Two low values of a type and two high ones, in order. */
type Samples = readonly [string, string, string, string];

const quoted = (...values: Samples): Samples => values.map((value) => `'${value}'`) as unknown as Samples;
const upTo = (max: number): Samples => ['1', '2', String(max - 2), String(max - 1)];
const SAMPLES: [RegExp, Samples][] = [
  [/^(?:bit|tinyint\(1\))/, ['1', '0', '0', '1']],
  [/^tinyint/, upTo(2 ** 7)],
  [/^smallint/, upTo(2 ** 15)],
  [/^mediumint/, upTo(2 ** 23)],
  [/^(?:int|float|double)/, upTo(2 ** 31)],
  [/^bigint/, upTo(2 ** 53)],
  [/^(?:date|timestamp)/, quoted('1971-01-01', '1971-01-02', '2037-01-01', '2037-01-02')],
  [/^time/, quoted('00:00:01', '00:00:02', '23:59:58', '23:59:59')],
  [/^year/, ['1971', '1972', '2036', '2037']],
  [
    /^uuid/,
    quoted(...([1, 2, 8, 9].map((digit) => `${digit}0000000-0000-4000-8000-000000000000`) as unknown as Samples)),
  ],
  [/^inet6/, quoted('::1', '::2', 'ff::1', 'ff::2')],
  [/^inet4/, quoted('0.0.0.1', '0.0.0.2', '255.0.0.1', '255.0.0.2')],
];
const LITERALS = new Map([
  ['date', "'2037-01-01'"],
  ['timestamp', "'2037-01-01 00:00:00'"],
  ['time', "'00:00:01'"],
  ['like', "'a%'"],
  ['->', "'$.a'"],
  ['->>', "'$.a'"],
]);

function samplesOf(type: string): Samples {
  const [, digits, scale = '0'] = /^decimal\((\d+)(?:,(\d+))?/.exec(type) ?? [];
  if (digits)
    return digits === scale ? ['0.1', '0.2', '0.8', '0.9'] : upTo(10 ** Math.min(15, Number(digits) - Number(scale)));
  const members = /^(?:enum|set)\(/.test(type) ? (type.match(/'(?:[^']|'')*'/g) ?? []) : [];
  const [first, second = first] = members;
  if (first && second) return [first, second, first, second];
  return SAMPLES.find(([pattern]) => pattern.test(type))?.[1] ?? quoted('1', '2', 'y', 'z');
}

/** A value for every `?`. Those of a range leave few rows in it, so that an index is used if there is one. */
export function standIns({ tokens, comparisons }: Statement): Map<Token, string> {
  const values = new Map<Token, string>();
  for (const comparison of comparisons) {
    const { operator, column, source } = comparison;
    const [low, otherLow, high, otherHigh] = samplesOf(column.type);
    const hasFloor = comparisons.some(
      (one) => one.source === source && one.column === column && one.operator[0] === '>',
    );
    const ceiling = hasFloor ? otherHigh : otherLow;
    const chosen = {
      '>': [high],
      '>=': [high],
      '<': [ceiling],
      '<=': [ceiling],
      between: [high, otherHigh],
      '<>': [otherLow],
      not: [otherLow],
    }[operator];
    for (const [at, token] of ownValues(comparison).entries()) values.set(token, chosen?.[at] ?? low);
  }
  const calls: string[] = [];
  for (const [at, token] of tokens.entries()) {
    const before = tokens[at - 1];
    if (is(token, '(')) calls.push(before?.key ?? '');
    if (is(token, ')')) calls.pop();
    if (token.kind !== 'value') continue;
    // `1 <> 2` is taken to hold, as `1 = 1` does.
    const isGreater =
      (is(before, '<', '<>', '!=') && is(tokens[at - 2], '?')) || (is(tokens[at + 1], '>') && is(tokens[at + 2], '?'));
    if (isGreater) values.set(token, '2');
    const isPath = /^json_(?:extract|value|set|remove|replace|insert)$/.test(calls.at(-1) ?? '') && is(before, ',');
    // Text is turned into a number at no cost, but a number compared with a text column rules out its index.
    values.set(token, LITERALS.get(before?.key ?? '') ?? values.get(token) ?? (isPath ? "'$.a'" : "'1'"));
  }
  return values;
}

/** The `?` that have the column's type: not the `?` of `now() - INTERVAL ? DAY`. */
export function ownValues({ operator, operand }: Comparison): Token[] {
  const list = operand.at(-1);
  const isList = (operator === 'in' || operator === 'not') && list?.items.every((item) => is(item, '?', ','));
  const items = isList && list ? leavesOf([list]) : operand.filter((_, at) => at === 0 || is(operand[at - 1], 'and'));
  return items.filter((item) => item.kind === 'value');
}

/** Another value of the column's type than the one that `=` gets. */
export function secondValue({ column }: Comparison): string {
  return samplesOf(column.type)[1];
}
