import { type Form, fieldsOf } from '../../../reports/traffic/form.ts';
import type { Traffic } from '../../../reports/traffic/traffic.ts';
import { block, byBus, type CodeEvent, HEADER, literal, propertyName } from './code.ts';

const SCHEMAS: Record<string, string> = {
  string: 'z.string()',
  number: 'z.number()',
  NaN: 'z.number(), z.nan(), z.literal(Infinity), z.literal(-Infinity)',
  boolean: 'z.boolean()',
  null: 'z.null()',
  undefined: 'z.undefined()',
  BigInt: 'z.bigint()',
  Symbol: 'z.symbol()',
};

/** It is JavaScript and TypeScript alike, for zod 3 and 4. */
export function renderZod(traffic: Traffic): string {
  const objects = byBus(traffic).map(({ prefix, events }) => {
    const name = `${prefix.charAt(0).toLowerCase()}${prefix.slice(1)}${prefix ? 'S' : 's'}chemas`;
    const entries = events.map((event) => `${event.comment}\n${safely(literal(event.name))}: ${payloadOf(event)},`);
    return `/** The payload of each event: its one argument, or the array of several. */\nexport const ${name} = ${block(entries)};`;
  });
  return [`${HEADER}\nimport { z } from 'zod';`, ...objects].join('\n\n');
}

/** In an object literal, `__proto__:` would set the prototype. */
function safely(key: string): string {
  return key.includes('__proto__') ? `[${key.startsWith('"') ? key : literal(key)}]` : key;
}

function payloadOf({ arguments: all }: CodeEvent): string {
  if (!all) return 'z.unknown()';
  const fewest = all.filter(({ optional }) => !optional).length;
  const ofLength = (length: number): string =>
    length === 0
      ? 'z.undefined()'
      : length === 1
        ? schemaOf(all[0]?.form)
        : `z.tuple([${all
            .slice(0, length)
            .map(({ form }) => schemaOf(form))
            .join(', ')}])`;
  return union(Array.from({ length: all.length - fewest + 1 }, (_, more) => ofLength(fewest + more)));
}

function schemaOf(form: Form | undefined): string {
  if (!form || form.types.size === 0 || form.types.has('unknown')) return 'z.unknown()';
  const one = (type: string): string | string[] => {
    if (type === 'object') return objectOf(form);
    if (type === 'array' || type === 'Set') return `z.${type.toLowerCase()}(${schemaOf(form.items)})`;
    return type === 'Map'
      ? `z.map(z.unknown(), ${schemaOf(form.items)})`
      : (SCHEMAS[type]?.split(', ') ?? `z.instanceof(${type})`);
  };
  return union([...form.types].sort().flatMap(one));
}

function objectOf(form: Form): string {
  const fields = fieldsOf(form).map(({ name, form: below, optional }) => {
    return `${safely(propertyName(name))}: ${schemaOf(below)}${optional ? '.optional()' : ''},`;
  });
  return `z.object(${block(fields)})${form.values ? `.catchall(${schemaOf(form.values)}.optional())` : ''}`;
}

function union(all: string[]): string {
  const members = [...new Set(all)];
  return members.length === 1 ? (members[0] as string) : `z.union([${members.join(', ')}])`;
}
