import type { Child, PropsWithChildren } from 'hono/jsx';
import { formatDuration } from '../../model/duration.ts';
import type { Json } from '../../model/json.ts';
import { lapText } from '../../model/lap.ts';
import { isEffect, type Span, type SpanError } from '../../model/span.ts';
import { framesOf, markLabel } from '../../reports/span-notes.ts';
import { effectsByName } from '../../reports/tree.ts';
import { oneLine } from '../../reports/value-text.ts';
import { Badge, Status, streamUrl, Time, traceUrl } from './bits.tsx';
import { Changes, Payload } from './payload.tsx';
import { countColumn, ERROR_COLUMN, Table, timeColumn } from './table.tsx';

interface DetailProps {
  span: Span;
  /** The spans directly below it. */
  below: readonly Span[];
  root: string;
  hasLinks: boolean;
  canReplay?: boolean;
}

const text = (value: Json): string => (typeof value === 'string' ? value : oneLine(value));

export function replayUrl({ traceId, id }: Span): string {
  return `traces/${traceId}/spans/${id}/replay`;
}

export function SpanDetail({ span, below, root, hasLinks, canReplay }: DetailProps) {
  const { error, payload, changes, tags, marks, entities, link } = span;
  const effects = effectsByName(below);
  const linked = (href: string, content: Child): Child => (hasLinks ? <a href={href}>{content}</a> : content);
  const facts: [name: string, value: Child][] = [
    [
      'Started',
      <>
        <Time at={span.startedAt} /> <span class="quiet">+{formatDuration(span.offsetMs)}</span>
      </>,
    ],
    [
      'Took',
      `${span.durationMs === null ? 'unfinished' : formatDuration(span.durationMs)}, blocking for ${formatDuration(span.blockingMs)}`,
    ],
    ['Event', span.event],
    ['Service', span.service],
    [
      span.attributes?.replay ? 'Replay of' : 'Set off by',
      link && linked(traceUrl(link.traceId, link.spanId), <code>{link.traceId}</code>),
    ],
    ...Object.entries(span.attributes ?? {}).flatMap(([name, value]): [string, Child][] =>
      name === 'replay' ? [] : [[name, <code>{text(value)}</code>]],
    ),
    ['Span id', <code>{span.id}</code>],
  ];
  return (
    <>
      <header>
        <Badge tone="plain">{span.kind}</Badge>
        <Status status={span.status} />
        {canReplay && span.kind === 'dispatch' && (
          <a class="button" href={replayUrl(span)}>
            Replay…
          </a>
        )}
        <h2 class={isEffect(span.kind) ? 'code' : undefined}>{span.name}</h2>
      </header>
      {span.anomalies.map(({ type, message }) => (
        <p class="notice warn">
          <b>▲ {type}</b> {message}
        </p>
      ))}
      {error && (
        <Part title="Error">
          <Failure error={error} root={root} />
        </Part>
      )}
      {payload !== undefined && (
        <Part title={span.arguments === 'several' ? 'Arguments' : 'Payload'}>
          <Payload value={payload} />
        </Part>
      )}
      {changes && (
        <Part title="Before and after">
          <Changes changes={changes} />
        </Part>
      )}
      {effects.length > 0 && (
        <Part title="Queries and other effects">
          <Table
            rows={effects}
            empty=""
            columns={[
              { title: 'Effect', class: 'wide', cell: ({ name }) => <code>{name}</code> },
              countColumn('Count', 'count'),
              ...(effects.some(({ errors }) => errors > 0) ? [ERROR_COLUMN] : []),
              timeColumn('In all', 'totalMs'),
            ]}
          />
        </Part>
      )}
      {marks && (
        <Part title="Marks">
          {marks.map(({ type, level, message, actor, lap, offsetMs, fields }) => (
            <div class="mark">
              <span class="quiet">+{formatDuration(offsetMs)}</span>{' '}
              <Badge tone={lap?.slow ? 'warn' : 'plain'}>{markLabel({ type, level })}</Badge> {message}
              {actor !== undefined && ` by ${actor}`}
              {lap && ` ${lapText(lap)}`}
              {fields !== undefined && <code class="quiet"> {oneLine(fields)}</code>}
            </div>
          ))}
        </Part>
      )}
      {tags && (
        <Part title="Tags">
          <Facts
            facts={Object.entries(tags).map(([name, value]) => [
              name,
              Object(value) === value ? text(value) : linked(streamUrl({ tag: `${name}=${value}` }), text(value)),
            ])}
          />
        </Part>
      )}
      {entities && (
        <Part title="Entities">
          {entities.map((entity) => {
            const href = `entities/${encodeURIComponent(entity.toWellFormed())}`;
            return hasLinks ? (
              <details data-load={`${href}?part=true`}>
                <summary>
                  History of <code>{entity}</code>
                </summary>
                <div>
                  <a href={href}>Open the history</a>
                </div>
              </details>
            ) : (
              <p>
                <code>{entity}</code>
              </p>
            );
          })}
        </Part>
      )}
      <Part title="Span">
        <Facts facts={facts} />
      </Part>
    </>
  );
}

function Part({ title, children }: PropsWithChildren<{ title: string }>) {
  return (
    <section>
      <h3>{title}</h3>
      {children}
    </section>
  );
}

export function Facts({ facts }: { facts: [name: string, value: Child][] }) {
  return (
    <dl>
      {facts.map(
        ([name, value]) =>
          value !== undefined && (
            <>
              <dt>{name}</dt>
              <dd>{value}</dd>
            </>
          ),
      )}
    </dl>
  );
}

export function Failure({ error, root, lead = '' }: { error: SpanError; root: string; lead?: string }) {
  const frames = framesOf(error, { root, stacks: true });
  return (
    <>
      <p class="bad message">
        {lead}
        <b>{error.name}</b>
        {error.message && `: ${error.message}`}
        {error.code !== undefined && ` (${error.code})`}
      </p>
      {frames.length > 0 && (
        <pre class="frames">
          {frames.map((frame) => (
            <div class={/node_modules|node:/.test(frame) ? 'quiet' : undefined}>{frame}</div>
          ))}
        </pre>
      )}
      {error.cause && <Failure error={error.cause} root={root} lead="Caused by " />}
      {error.errors?.map((member) => (
        <Failure error={member} root={root} lead="Among them " />
      ))}
    </>
  );
}
