import * as z from 'zod';
import { fieldPath } from '../model/json.ts';
import { LensError, quote } from '../model/lens-error.ts';
import { nearest } from '../model/nearest.ts';
import { configSchema, type Options } from './schema.ts';

/** Checks the options from one source and returns just those that it sets. `where` begins each line of the error. */
export function checkOptions(input: unknown, where: string): Partial<Options> {
  const result = configSchema.safeParse(input, { reportInput: true });
  if (!result.success) {
    const problems = result.error.issues.flatMap(explain).slice(0, 10);
    throw new LensError(problems.map((problem) => `${where}: ${problem}`).join('\n'));
  }
  const given = input as Record<string, unknown>;
  return Object.fromEntries(Object.entries(result.data).filter(([key]) => given[key] !== undefined));
}

function explain(issue: z.core.$ZodIssue): string[] {
  const path = issue.path.reduce<string>((parent, key) => {
    return typeof key === 'number' ? `${parent}[${key}]` : fieldPath(parent, String(key));
  }, '');
  if (issue.code !== 'unrecognized_keys') {
    return [`${path || 'the configuration'} is ${quote(issue.input)}; expected ${issue.message}`];
  }
  const known = keysAt(issue.path);
  return issue.keys.map((key) => {
    const meant = nearest(key, known);
    const advice = meant ? `did you mean "${meant}"?` : `expected one of ${known.join(', ')}`;
    return `unknown key ${quote(key)}${path && ` in ${path}`}; ${advice}`;
  });
}

function keysAt(path: readonly PropertyKey[]): string[] {
  let schema: z.core.$ZodType | undefined = configSchema;
  for (const key of path) {
    schema = schema instanceof z.ZodObject ? schema.shape[String(key)] : undefined;
    if (schema instanceof z.ZodDefault) schema = schema.unwrap();
  }
  return schema instanceof z.ZodObject ? Object.keys(schema.shape) : [];
}
