import { types } from 'node:util';
import { compilePattern, hasId } from '../model/pattern.ts';
import { dataOf } from '../model/reflect.ts';
import { type Drift, pathOfField, pathOfItems, pathOfValues } from '../model/shape.ts';
import type { Redactor } from '../payload/redactor.ts';
import { isSecretValue } from '../payload/secret-keys.ts';
import { isSensitive } from '../payload/sensitive.ts';

/** The part of the Standard Schema interface that the lens uses. zod, Valibot and ArkType have it. */
export interface StandardSchema {
  readonly '~standard': { readonly validate: (value: unknown) => Verdict | Promise<Verdict> };
}

interface Verdict {
  readonly issues?: readonly Issue[] | undefined;
}

interface Issue {
  readonly message: string;
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
}

const MAX_ISSUES = 20;
const MAX_TEXT = 200;

/** Checks payloads against the app's own schemas. They are code, so this one check runs on the app's thread. */
export class DeclaredSchemas {
  private readonly exact: Map<string, StandardSchema>;
  private readonly patterns: [matches: (event: string) => boolean, schema: StandardSchema][];
  private readonly redactor: Redactor;
  private readonly quotesValues: boolean;

  constructor(schemas: Readonly<Record<string, StandardSchema>>, redactor: Redactor, payloads: boolean) {
    this.exact = new Map(Object.entries(schemas));
    this.patterns = [...this.exact]
      .filter(([name]) => name.includes('*'))
      .sort(([a], [b]) => b.length - a.length)
      .map(([name, schema]) => [compilePattern(name), schema]);
    this.redactor = redactor;
    this.quotesValues = payloads;
  }

  /** What is wrong with the payload, or a promise of that if the schema is async. It throws if the schema does. */
  check(event: string, payload: unknown): Drift[] | Promise<Drift[]> | undefined {
    const schema = this.exact.get(event) ?? this.patterns.find(([matches]) => matches(event))?.[1];
    const verdict = schema?.['~standard'].validate(payload);
    const explain = ({ issues = [] }: Verdict): Drift[] =>
      issues.slice(0, MAX_ISSUES).map((issue) => this.driftOf(issue, payload));
    return types.isPromise(verdict)
      ? (verdict as Promise<Verdict>).then(explain)
      : verdict && explain(verdict as Verdict);
  }

  private driftOf({ message, path = [] }: Issue, payload: unknown): Drift {
    let text = '';
    let value = payload;
    let isSecret = !this.quotesValues;
    for (const step of path) {
      if (isObject(value) && isSensitive(value)) break;
      const key = typeof step === 'object' ? step.key : step;
      const name = this.redactor.text(String(key), MAX_TEXT);
      text = typeof key === 'number' ? pathOfItems(text) : hasId(name) ? pathOfValues(text) : pathOfField(text, name);
      isSecret ||= isSecretValue(this.redactor.key(String(key)), 'any text');
      value = isObject(value) ? dataOf(value, key) : undefined;
    }
    // Some libraries quote the value in their message.
    isSecret ||= isObject(value) && isSensitive(value);
    return { path: text, change: 'invalid', ...(!isSecret && { reason: this.redactor.text(message, MAX_TEXT) }) };
  }
}

function isObject(value: unknown): value is object {
  return typeof value === 'object' && value !== null;
}
