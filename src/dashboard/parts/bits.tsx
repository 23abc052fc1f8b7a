import type { Child, PropsWithChildren } from 'hono/jsx';
import { formatDuration } from '../../model/duration.ts';
import { formatTime } from '../../model/figures.ts';
import type { Scope } from '../../reports/totals.ts';
import type { Visit } from '../visit.ts';

// The small pieces that pages share. Whatever has a colour also has a sign or a word.

export type Tone = 'good' | 'warn' | 'bad' | 'plain';

const SIGNS = { good: '✓ ', warn: '▲ ', bad: '✖ ', plain: '' };

export function Badge({ tone, children }: PropsWithChildren<{ tone: Tone }>) {
  return (
    <span class={`badge ${tone}`}>
      {SIGNS[tone]}
      {children}
    </span>
  );
}

export function Status({ status }: { status: string }) {
  return status === 'ok' ? (
    <span class="good nowrap">✓ ok</span>
  ) : (
    <Badge tone={status === 'error' ? 'bad' : status === 'skipped' ? 'plain' : 'warn'}>{status}</Badge>
  );
}

/** The browser rewrites it for its own zone. `brief` leaves out today's date; `minute` also the seconds. */
export function Time({ at, form = 'full' }: { at: string; form?: 'full' | 'brief' | 'minute' }) {
  return (
    <time datetime={at} data-form={form}>
      {formatTime(at)}
    </time>
  );
}

export function CopyButton({ id }: { id: string }) {
  return (
    <button
      type="button"
      class="icon copy"
      data-copy={id}
      aria-label={`Copy the correlation id ${id}`}
      title="Copy the correlation id"
    >
      <svg viewBox="0 0 16 16" width="14" height="14" aria-hidden="true">
        <path d="M5.5 5.5h8v8h-8zM10.5 3v-.5h-8v8H3" />
      </svg>
    </button>
  );
}

export function traceUrl(id: string, spanId?: string): string {
  // A browser would take these two for steps along the path.
  const path = /^\.\.?$/.test(id) ? `traces?id=${id}` : `traces/${encodeURIComponent(id.toWellFormed())}`;
  return spanId === undefined ? path : `${path}?span=${spanId}`;
}

export function streamUrl(filters: Record<string, string | undefined>): string {
  return `./?${new URLSearchParams(Object.entries(filters).filter((entry): entry is [string, string] => entry[1] !== undefined))}`;
}

export function EventLink({ name }: { name: string | undefined }) {
  return name === undefined ? null : (
    <a class="event" href={streamUrl({ event: name })}>
      {name}
    </a>
  );
}

export function ListenerLink({ name, event }: { name: string; event?: string | undefined }) {
  return (
    <>
      <a href={streamUrl({ listener: name, event })}>{name}</a>
      {event !== undefined && <span class="quiet"> on {event}</span>}
    </>
  );
}

export function Card({ title, note, id, children }: PropsWithChildren<{ title: string; note?: Child; id?: string }>) {
  return (
    <section class="card" id={id}>
      <header>
        <h2>{title}</h2>
        {note && <span class="quiet">{note}</span>}
      </header>
      {children}
    </section>
  );
}

export function Figure({ label, value, note }: { label: string; value: Child; note?: Child }) {
  return (
    <div class="figure">
      <span class="quiet">{label}</span>
      <strong>{value}</strong>
      {note && <span class="quiet">{note}</span>}
    </div>
  );
}

export function Empty({ title, children }: PropsWithChildren<{ title: string }>) {
  return (
    <section class="empty" data-empty>
      <h2>{title}</h2>
      {children}
    </section>
  );
}

export function FirstSteps() {
  return (
    <Empty title="Nothing has been recorded yet">
      <p>Wrap your event bus, and run the app.</p>
      <pre>{"import { createLens } from 'event-lens';\n\ncreateLens().wrap(bus);"}</pre>
      <p class="quiet">
        If the app records somewhere else, start the dashboard with <code>--store FILE</code>.
      </p>
    </Empty>
  );
}

/** For a report over a period that has nothing in it. */
export function NothingInPeriod({ visit, scope }: { visit: Visit; scope: Scope }) {
  if (visit.head === 0) return <FirstSteps />;
  return (
    <Empty title={`Nothing in the last ${formatDuration(scope.periodMs)}`}>
      <p>
        Choose <a href={`${visit.path}?period=90d`}>a longer period, without filters</a>, or run the app.
      </p>
    </Empty>
  );
}

const PERIODS = ['1h', '6h', '24h', '7d'];

/** A page's title, with links that change its period. */
export function PeriodHeading({
  visit,
  scope,
  title,
  children,
}: PropsWithChildren<{ visit: Visit; scope: Scope; title: string }>) {
  const { path, parameters } = visit;
  const chosen = formatDuration(scope.periodMs);
  return (
    <div class="heading">
      <h1>{title}</h1>
      {scope.service !== undefined && (
        <a class="badge plain" href={path + parameters.with({ service: undefined })} title="Show all services">
          service {scope.service} ×
        </a>
      )}
      {scope.capture !== undefined && (
        <a class="badge plain" href={path + parameters.with({ tag: undefined })} title="Show all traces">
          capture {scope.capture} ×
        </a>
      )}
      {children}
      <nav class="segmented" aria-label="Period">
        {[...new Set([...PERIODS, chosen])].map((period) => (
          <a href={path + parameters.with({ period })} aria-current={period === chosen ? 'true' : undefined}>
            {period}
          </a>
        ))}
      </nav>
    </div>
  );
}
