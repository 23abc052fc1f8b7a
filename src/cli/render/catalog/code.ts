import { printable } from '../../../model/printable.ts';
import type { Form } from '../../../reports/traffic/form.ts';
import { argumentsOf, type EventTraffic, sorted, type Traffic } from '../../../reports/traffic/traffic.ts';

// What the catalogs that are code have in common.

export const HEADER = '// Written by "event-lens catalog" from recorded traffic.';

export function literal(text: string): string {
  return printable(JSON.stringify(text));
}

export function propertyName(name: string): string {
  return /^[A-Za-z_$][\w$]*$/.test(name) ? name : literal(name);
}

export function block(lines: readonly string[], [open, close] = '{}'): string {
  return lines.length === 0
    ? `${open}${close}`
    : `${open}\n${lines.map((line) => `  ${line.replaceAll('\n', '\n  ')}`).join('\n')}\n${close}`;
}

export interface CodeEvent {
  name: string;
  comment: string;
  /** Undefined if no payload was kept. */
  arguments: { form: Form; optional: boolean }[] | undefined;
}

/** The events of each bus, with the start of its identifiers: empty for buses without a name. */
export function byBus({ events }: Traffic): { prefix: string; events: CodeEvent[] }[] {
  const buses = new Map<string, EventTraffic[]>();
  for (const [, event] of sorted(events)) buses.set(event.bus ?? '', [...(buses.get(event.bus ?? '') ?? []), event]);
  const taken = new Set<string>();
  return sorted(buses).map(([bus, own]) => {
    const word = (bus.match(/[A-Za-z][A-Za-z\d]*/g) ?? [])
      .map((part) => part.charAt(0).toUpperCase() + part.slice(1))
      .join('');
    // With one bus there is nothing to tell apart.
    let prefix = buses.size === 1 ? '' : word;
    for (let number = 2; taken.has(prefix); number++) prefix = `${word || 'Bus'}${number}`;
    taken.add(prefix);
    return {
      prefix,
      events: own.map((event) => ({ name: event.name, comment: commentOn(event), arguments: argumentsOf(event) })),
    };
  });
}

function commentOn({ listeners }: EventTraffic): string {
  const names = [...listeners.keys()].sort().join(', ');
  return `/** ${names ? `Heard by ${printable(names).replaceAll('*/', '*\\/')}.` : 'No listener was seen.'} */`;
}
