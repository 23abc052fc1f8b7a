import { FOREIGN } from '../../model/foreign.ts';
import { pathPattern } from '../../model/route.ts';
import type { Label } from '../../model/span.ts';
import type { Dialect } from '../../model/statement.ts';
import type { Redactor } from '../../payload/redactor.ts';
import { commandTitle } from '../../watchers/redis-commands.ts';
import { normalise, shortened, tableOf } from '../../watchers/sql-text.ts';
import type { OtlpSpan } from './request.ts';

// What OpenTelemetry's semantic conventions, current and older, make of a span in the lens's own terms.

const [SERVER, CLIENT, PRODUCER, CONSUMER] = [2, 3, 4, 5];
const MAX_NAME = 200;
const MAX_STATEMENT = 2000;
const DIALECTS = new Map<string, Dialect>([
  ['postgresql', 'postgresql'],
  ['mysql', 'mysql'],
  ['mariadb', 'mysql'],
  ['sqlite', 'sqlite'],
]);
const OTHER_SQL = /sql|oracle|db2|cockroach|cassandra|clickhouse|redshift|spanner|trino|h2/;
/** They hold values that no key rule would find: statements and their bindings, and URLs, which come back as `url`. */
const LEFT_OUT =
  /^(?:db\.(?:statement|query\.text|query\.parameter|operation\.parameter|postgresql\.values|connection_string)|url\.(?:full|path|query|original|fragment)|http\.(?:url|target))(?:\.|$)/;

/** The label is redacted; the attributes are yet to be. */
export function interpret(span: OtlpSpan, redactor: Redactor): { label: Label; attributes: Record<string, unknown> } {
  const text = (...keys: string[]): string | undefined =>
    keys.map((key) => span.attributes.get(key)).find((value) => typeof value === 'string');
  const rest = Object.fromEntries([...span.attributes].filter(([key]) => !LEFT_OUT.test(key) && key !== 'via'));
  const label = (kind: Label['kind'], name: string, facts?: Label['attributes']): Label => ({
    kind,
    name: redactor.name(name, MAX_NAME) || '(unnamed)',
    attributes: { ...facts, ...FOREIGN },
  });

  const system = text('db.system.name', 'db.system');
  const statement = text('db.query.text', 'db.statement');
  if (system === 'redis' || system === 'valkey') {
    const [command = '', ...args] = (statement ?? span.name).split(' ', 4);
    return { label: label('redis', commandTitle(command.toUpperCase(), args, 0)), attributes: rest };
  }
  if (system !== undefined && statement !== undefined && (DIALECTS.has(system) || OTHER_SQL.test(system))) {
    const dialect = DIALECTS.get(system);
    const name = redactor.text(shortened(normalise(statement, dialect ?? 'postgresql')), MAX_STATEMENT);
    const table = tableOf(name);
    const control = /^(?:begin|start transaction|commit|rollback)\b/i.exec(name)?.[0].toLowerCase();
    const facts = { ...(dialect && { system: dialect }), ...(table && { table }), ...(control && { control }) };
    return { label: { ...label('query', '', facts), name }, attributes: rest };
  }
  // A document's fields cannot be told from its values, so only the operation is kept.
  if (system !== undefined) return { label: label('query', span.name.replace(/['"{(].*/s, '…')), attributes: rest };

  const method = text('http.request.method', 'http.method');
  const [route, query] = [text('http.route'), text('url.query')];
  const path = text('url.path')?.concat(query ? `?${query}` : '');
  const given = text('url.full', 'http.url') ?? path ?? text('http.target');
  const url = given === undefined ? undefined : redactor.url(given, route);
  const status = span.attributes.get('http.response.status_code') ?? span.attributes.get('http.status_code');
  const attributes = { ...(url && { url }), ...(typeof status === 'number' && { status }), ...rest };
  const [, origin = '', onward = ''] = /^([a-z]+:\/\/[^/?#]*)?(.*)$/s.exec(url ?? '') ?? [];
  if (method && url && span.kind === CLIENT)
    return { label: label('http', `${method} ${origin}${pathPattern(onward)}`), attributes };
  if (method && (route ?? url) && span.kind === SERVER)
    return { label: label('request', `${method} ${route ?? pathPattern(onward)}`), attributes };
  const kinds: Record<number, Label['kind']> = { [SERVER]: 'request', [PRODUCER]: 'enqueue', [CONSUMER]: 'job' };
  return { label: label(kinds[span.kind ?? 0] ?? 'step', span.name), attributes };
}
