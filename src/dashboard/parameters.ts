import { ANOMALY_TYPES } from '../model/anomaly.ts';
import { DAY_MS } from '../model/duration.ts';
import { LensError, quote } from '../model/lens-error.ts';
import { nearest } from '../model/nearest.ts';
import { between, captureTag, moment, oneOf, period, tag, wholeNumber } from '../reports/choices.ts';
import type { ReleaseChoice } from '../reports/releases.ts';
import type { TraceFilter } from '../reports/search.ts';
import type { Scope } from '../reports/totals.ts';
import type { Position } from '../store/store.ts';

/** A request that cannot be answered as it stands. */
export class Problem extends LensError {
  readonly status: 400 | 403 | 404 | 405 | 409 | 503;
  readonly details: object;

  constructor(status: Problem['status'], message: string, details: object = {}) {
    super(message);
    this.status = status;
    this.details = details;
  }
}

export function badParameter(parameter: string, message: string): Problem {
  return new Problem(400, message, { parameter });
}

const MAX_LENGTH = 1000;
const MAX_LIMIT = 1000;

/** The query of a URL. An empty value, which a form sends for an empty field, counts as none. */
export class Parameters {
  private readonly query: URLSearchParams;
  private readonly known = new Set<string>();

  constructor(search: string) {
    this.query = new URLSearchParams([...new URLSearchParams(search)].filter(([, value]) => value !== ''));
  }

  all(name: string): string[] {
    this.known.add(name);
    const values = this.query.getAll(name);
    if (values.some(({ length }) => length > MAX_LENGTH))
      throw badParameter(name, `The parameter ${name} is over ${MAX_LENGTH} characters.`);
    return values;
  }

  text(name: string): string | undefined {
    const [value, another] = this.all(name);
    if (another !== undefined) throw badParameter(name, `The parameter ${name} is given more than once.`);
    return value;
  }

  read<Value>(name: string, reader: (text: string) => Value): Value | undefined {
    const text = this.text(name);
    return text === undefined ? undefined : convert(name, text, reader);
  }

  flag(name: string): boolean {
    return this.read(name, (text) => /^(?:1|true|on)$/.test(oneOf(['true', 'false', '1', '0', 'on'])(text))) ?? false;
  }

  limit(fallback: number): number {
    const atMost = (text: string): number => {
      if (wholeNumber(text) > MAX_LIMIT) throw new LensError(`Expected at most ${MAX_LIMIT}.`);
      return Number(text);
    };
    return this.read('limit', atMost) ?? fallback;
  }

  position(): Position | undefined {
    return this.read('before', (text) => {
      if (!/^\d{1,16}(?:-\d{1,16}){2}$/.test(text))
        throw new LensError('Expected a value from the link to the next page.');
      return text.split('-').map(Number) as Position;
    });
  }

  times(): Pick<TraceFilter, 'sinceMs' | 'untilMs'> {
    const [sinceMs, untilMs] = [this.read('since', moment), this.read('until', moment)];
    return this.read('since', () => between(sinceMs, untilMs)) ?? { untilMs };
  }

  filter(): TraceFilter {
    return {
      event: this.text('event'),
      listener: this.text('listener'),
      payload: this.text('payload'),
      tags: this.all('tag').flatMap((text) => convert('tag', text, tag)),
      entity: this.text('entity'),
      anomaly: this.read('anomaly', oneOf(ANOMALY_TYPES)),
      errors: this.flag('errors'),
      ...this.times(),
      service: this.text('service'),
    };
  }

  scope(defaultMs = DAY_MS): Scope {
    return { nowMs: Date.now(), periodMs: this.read('period', period) ?? defaultMs, service: this.text('service') };
  }

  /** The same, for a report that can be of one capture. */
  scopeWithTag(): Scope {
    return { ...this.scope(), capture: this.read('tag', captureTag) };
  }

  releases(): ReleaseChoice {
    const [baseline, candidate] = [this.text('baseline'), this.text('release')];
    if (candidate !== undefined && baseline === undefined)
      throw badParameter('baseline', 'The parameter release needs baseline, the release to compare it with.');
    return { baseline, candidate };
  }

  /** Call once all have been read. A name that is nothing like a known one may be the app's own, for `authorize`. */
  refuseMisspelt(): void {
    for (const name of new Set(this.query.keys())) {
      const meant =
        this.known.has(name) || name.length < 4
          ? undefined
          : nearest(
              name,
              [...this.known].filter(({ length }) => Math.abs(length - name.length) < 2),
            );
      if (meant) throw badParameter(name, `There is no parameter ${quote(name)}. Did you mean ${meant}?`);
    }
  }

  /** The query with these changed or, for undefined, removed. */
  with(changes: Record<string, string | undefined> = {}): string {
    const query = new URLSearchParams(this.query);
    for (const [name, value] of Object.entries(changes)) {
      if (value === undefined) query.delete(name);
      else query.set(name, value);
    }
    return query.size > 0 ? `?${query}` : '';
  }
}

export function convert<Value>(name: string, text: string, reader: (text: string) => Value): Value {
  try {
    return reader(text);
  } catch (error) {
    throw error instanceof LensError
      ? badParameter(name, `The parameter ${name} is ${quote(text)}. ${error.message}`)
      : error;
  }
}
