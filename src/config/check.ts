import * as z from 'zod';
import { fieldPath } from '../model/json.ts';
import { LensError, quote } from '../model/lens-error.ts';
import { nearest } from '../model/nearest.ts';
import { configSchema, type Options } from './schema.ts';

const HOLDS_SECRETS = /^(?:alerts|otlp|outputs)$/;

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
  // Of the choices in a union, the one whose type fits knows best what is wrong.
  const inner =
    issue.code === 'invalid_union' && HOLDS_SECRETS.test(String(issue.path[0])) ? issue.errors[0] : undefined;
  if (inner?.length && inner.every(({ path, code }) => path.length > 0 || code === 'unrecognized_keys'))
    return inner.flatMap((one) => explain({ ...one, path: [...issue.path, ...one.path] }));
  const path = issue.path.reduce<string>((parent, key) => {
    return typeof key === 'number' ? `${parent}[${key}]` : fieldPath(parent, String(key));
  }, '');
  if (issue.code !== 'unrecognized_keys') {
    // For a wrong `type`, zod reports the object that has it.
    const input =
      issue.code === 'invalid_union' && issue.discriminator ? Object(issue.input)[issue.discriminator] : issue.input;
    const isHarmless = issue.path.some((key) => key === 'on' || key === 'type' || key === 'cooldownMinutes');
    const isSecret = HOLDS_SECRETS.test(String(issue.path[0])) && typeof input === 'string' && !isHarmless;
    const shown = isSecret ? 'not valid' : quote(input);
    return [`${path || 'the configuration'} is ${shown}; expected ${issue.message}`];
  }
  const known = keysAt(issue.path);
  return issue.keys.map((key) => {
    const meant = nearest(key, known);
    const advice = meant
      ? `did you mean "${meant}"?`
      : known.length > 0
        ? `expected one of ${known.join(', ')}`
        : 'it has no such option';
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
