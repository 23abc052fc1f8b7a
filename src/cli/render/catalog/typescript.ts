import { type Form, fieldsOf, typesOf } from '../../../reports/traffic/form.ts';
import type { Traffic } from '../../../reports/traffic/traffic.ts';
import { block, byBus, type CodeEvent, HEADER, literal, propertyName } from './code.ts';

const NAMES: Record<string, string> = { BigInt: 'bigint', Symbol: 'symbol', Buffer: 'Uint8Array' };

export function renderTypeScript(traffic: Traffic): string {
  const maps = byBus(traffic).flatMap(({ prefix, events }) => {
    const map = (name: string, type: (event: CodeEvent) => string): string => {
      const entry = (event: CodeEvent): string => `${event.comment}\n${keyOf(event.name, events)}: ${type(event)};`;
      return `export type ${prefix}${name} = ${block(events.map(entry))};`;
    };
    return [
      `/** The arguments of each event: for node:events and eventemitter3. */\n${map('Events', tupleOf)}`,
      `/** The first argument of each event: for mitt and emittery. */\n${map('Payloads', firstOf)}`,
    ];
  });
  return [HEADER, ...maps].join('\n\n');
}

/** A name with an id in it is a pattern, unless another event fits that too, whose type would then have to agree. */
function keyOf(name: string, all: readonly CodeEvent[]): string {
  const [start = ''] = name.split('*');
  if (
    start === name ||
    !/^[\w*.:/ -]+$/.test(name) ||
    all.some(
      (other) =>
        other.name !== name &&
        (other.name.startsWith(start) ||
          (start.startsWith(other.name.split('*')[0] ?? '') && other.name.includes('*'))),
    )
  )
    return literal(name);
  // biome-ignore lint/suspicious/noTemplateCurlyInString: it is the text of a template type
  return `[event: \`${name.replaceAll('*', '${string}')}\`]`;
}

function tupleOf({ arguments: all }: CodeEvent): string {
  const labelOf = (index: number): string => (all?.length === 1 ? 'payload' : `argument${index + 1}`);
  return all
    ? `[${all.map(({ form, optional }, index) => `${labelOf(index)}${optional ? '?' : ''}: ${typeOf(form)}`).join(', ')}]`
    : 'unknown[]';
}

function firstOf({ arguments: all }: CodeEvent): string {
  const [first] = all ?? [];
  return !all ? 'unknown' : first ? `${typeOf(first.form)}${first.optional ? ' | undefined' : ''}` : 'undefined';
}

function typeOf(form: Form | undefined): string {
  const types = form ? typesOf(form) : [];
  if (!form || types.length === 0 || types.includes('unknown')) return 'unknown';
  const one = (type: string): string => {
    if (type === 'object') return objectOf(form);
    if (type === 'array' || type === 'Set') return `${type === 'Set' ? 'Set' : 'Array'}<${typeOf(form.items)}>`;
    return type === 'Map' ? `Map<unknown, ${typeOf(form.items)}>` : (NAMES[type] ?? type);
  };
  return [...new Set(types.map(one))].join(' | ');
}

function objectOf(form: Form): string {
  const fields = fieldsOf(form).map(
    (field) => `${propertyName(field.name)}${field.optional ? '?' : ''}: ${typeOf(field.form)};`,
  );
  if (fields.length === 0) return form.values ? `Record<string, ${typeOf(form.values)}>` : 'object';
  return block(form.values ? [...fields, '[key: string]: unknown;'] : fields);
}
