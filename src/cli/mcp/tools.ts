import * as z from 'zod';
import { ANOMALY_TYPES } from '../../model/anomaly.ts';
import { parseDuration } from '../../model/duration.ts';
import { LensError, quote } from '../../model/lens-error.ts';
import { ERROR_STATUSES, MARK_LEVELS } from '../../model/mark.ts';
import { audit } from '../../reports/audit.ts';
import { between } from '../../reports/choices.ts';
import { compare } from '../../reports/compare.ts';
import { errorDetail, errorsWithId, listErrors } from '../../reports/errors.ts';
import { flow } from '../../reports/flow.ts';
import { gate } from '../../reports/gate.ts';
import { health } from '../../reports/health.ts';
import { MARK_TYPES, searchLogs } from '../../reports/logs.ts';
import { metrics } from '../../reports/metrics.ts';
import { queryProfile } from '../../reports/queries/profile.ts';
import { schedules } from '../../reports/schedules.ts';
import { readSchemas } from '../../reports/schemas.ts';
import { newestFirst, searchTraces, type TraceSearch } from '../../reports/search.ts';
import { servers } from '../../reports/servers.ts';
import { stats } from '../../reports/stats.ts';
import { status } from '../../reports/status.ts';
import { summarise } from '../../reports/trace.ts';
import { diffTraces } from '../../reports/trace-diff.ts';
import { catalogOf } from '../../reports/traffic/catalog.ts';
import { SAMPLE_SPANS, sampleTraffic } from '../../reports/traffic/read.ts';
import { withTrends } from '../../reports/trends.ts';
import { storeName } from '../command.ts';
import { caveatsOf, findById } from '../find-by-id.ts';
import {
  limit,
  readBy,
  releases,
  releasesOf,
  scope,
  scopeOf,
  service,
  since,
  tag,
  text,
  traceId,
  until,
} from './inputs.ts';
import { type Tool, tool } from './tool.ts';

const SEARCH_EFFORT_MS = 2000;

export const TOOLS: readonly Tool[] = [
  tool(
    'traces',
    'Lists recorded traces, newest first, with duration, status and anomaly types. A trace is all that one request, job or emit set off. It matches when each filter is met by some span in it. Pass a traceId to the trace tool to read one.',
    {
      event: text('Dispatches this event; * matches anything.'),
      listener: text('Runs this listener; * matches anything.'),
      payload: text("Has this text in a payload's keys or values, in any case."),
      tags: z.record(z.string(), z.string()).optional().describe('Has all of these tags, as names and values.'),
      entity: text('Is about this entity, such as Order:42 or Order:*.'),
      anomaly: z.enum(ANOMALY_TYPES).optional().describe('Has this anomaly.'),
      errors: z.boolean().optional().describe('If true, has an error.'),
      since,
      until,
      service: text('This service took part in it.'),
      limit: limit(20),
    },
    async ({ tags, since, until, limit, ...rest }, { store, config, notes }) => {
      const asked = { ...rest, tags: tags && Object.entries(tags), ...between(since, until) };
      const filter = await withTrends(store, asked, Date.now(), config);
      if (!filter) return [];
      const search = await searchTraces(store, filter, limit);
      notes.push(...restOf(search));
      return newestFirst(search.traces.map(summarise));
    },
  ),
  tool(
    'trace',
    'The spans of one trace in order of start, linked by parentId: dispatches with their payloads, listeners, queries and requests, with errors, stacks, log lines and anomalies. durationMs includes waiting; blockingMs is the synchronous part. Use it to see why one run was slow or failed.',
    { id: traceId('The trace') },
    async ({ id }, { store, config, notes }) => {
      const found = await findById(store, config, id);
      const { correlationId, traces } = found;
      notes.push(...caveatsOf(found));
      return { correlationId, spans: traces.flatMap(({ spans }) => spans) };
    },
  ),
  tool(
    'diff',
    'Two traces side by side: which spans appeared, went, began to fail or got slower. Use it to check what a change of code did, with one trace from before and one from after.',
    { before: traceId('The earlier trace'), after: traceId('The later trace') },
    async (ids, { store, config }) => {
      const [before, after] = [await findById(store, config, ids.before), await findById(store, config, ids.after)];
      return {
        before: before.correlationId,
        after: after.correlationId,
        spans: diffTraces(before.traces, after.traces),
      };
    },
  ),
  tool(
    'stats',
    'Counts, errors and latency percentiles in milliseconds for each event, listener, step, request, job and effect over a period. It counts every run, sampled or not. Use it to find what is slow or busy.',
    { ...scope(), tag },
    (input, { store }) => stats(store, scopeOf(input)),
  ),
  tool(
    'queries',
    'SQL statements by total time, each with its hash, table, percentiles, and the listeners and source lines that issue it; N+1 candidates, exact duplicates, transactions and pool waits. Use it when a listener is slow in the database.',
    {
      ...scope(),
      tag,
      slow: z.number().min(0).optional().describe('A query that takes more milliseconds is slow.'),
      n1: z.int().min(2).optional().describe('One statement this many times in one run is an N+1 candidate.'),
    },
    (input, { store, config }) =>
      queryProfile(store, scopeOf(input), {
        slowMs: input.slow ?? config.slowMs,
        nPlusOneThreshold: input.n1 ?? config.nPlusOneThreshold,
      }),
  ),
  tool(
    'health',
    'A score from 0 to 100 for each listener with the reasons, compliance with budgets, regressions, error spikes, schedules, and what each event sets off. A good first look at what is wrong.',
    { ...scope(), tag, ...releases },
    (input, { store, config }) => health(store, scopeOf(input), { ...config, ...releasesOf(input) }),
  ),
  tool(
    'audit',
    'Dead listeners (registered and never run), orphan events (dispatched with no listener) and stale listeners (not run for long), with their places in the source. Use it to find unused code and misspelt event names.',
    scope('7d'),
    (input, { store, config }) => audit(store, scopeOf(input), config.staleDays),
  ),
  tool(
    'errors',
    'Without id, lists the error groups with count, trend and status. With id, shows one group: its stack, and its latest occurrences with their trace ids and the log lines that led up to them.',
    {
      id: text('A group, or a unique prefix of its id.'),
      status: z.enum(ERROR_STATUSES).optional().describe('Lists those with this status only.'),
      service,
    },
    async ({ id, ...filter }, { store }) => {
      if (!id) return listErrors(store, filter, Date.now());
      const [key, another] = await errorsWithId(store, id);
      if (another) throw new LensError(`More than one error group begins with ${quote(id)}. Give more of the id.`);
      const group = key && (await errorDetail(store, key, Date.now()));
      if (!group) throw new LensError(`No error group has the id ${quote(id)}. Leave out id to list them.`);
      return group;
    },
  ),
  tool(
    'logs',
    'Searches the log lines and audit entries of the app, newest first, each with the trace and span that wrote it.',
    {
      search: text('Text in the message or the fields, in any case.'),
      level: z.enum(MARK_LEVELS).optional().describe('This level or a graver one.'),
      type: z.enum(MARK_TYPES).optional().describe('This type only.'),
      actor: text('Audit entries of this actor.'),
      trace: traceId('Those of one trace').optional(),
      since,
      until,
      service,
      limit: limit(50),
    },
    async ({ trace, since, until, limit, ...rest }, { store, config, notes }) => {
      const traceIds =
        trace === undefined ? undefined : (await findById(store, config, trace)).traces.map((one) => one.traceId);
      const search = await searchLogs(
        store,
        { ...rest, traceIds, ...between(since, until) },
        limit,
        undefined,
        SEARCH_EFFORT_MS,
      );
      notes.push(...restOf(search));
      return search.entries;
    },
  ),
  tool(
    'flow',
    'The graph of which listeners each event ran and which events those emitted, as nodes and edges with counts. Use it before changing an event, to see what depends on it.',
    { ...scope(), tag, event: text('Only what this event sets off, and what emits it; * matches anything.') },
    (input, { store, config }) => flow(store, scopeOf(input), { ...config, event: input.event }),
  ),
  tool(
    'compare',
    "A period against the one before it, or one release against another: overall figures, and each listener's typical time, error rate and runs.",
    { ...scope(), ...releases },
    (input, { store }) => compare(store, scopeOf(input), releasesOf(input)),
  ),
  tool(
    'catalog',
    'Describes each recorded event: the fields of its payload, what emits it and what listens to it. Use it before writing an emit or a listener.',
    { since, service },
    async ({ since: sinceMs, service }, { store }) =>
      catalogOf(
        (
          await sampleTraffic(
            store,
            { sinceMs, service },
            sinceMs === undefined ? SAMPLE_SPANS.command : Number.POSITIVE_INFINITY,
          )
        ).traffic,
      ),
  ),
  tool(
    'schema',
    "The learned shape of each event's payload, as paths and types, with the history of its drift: fields that appeared, went or changed type, and the trace in which each did.",
    { event: text('This event only; * matches anything.'), service },
    (choice, { store }) => readSchemas(store, choice),
  ),
  tool(
    'metrics',
    "The app's own counters, gauges and distributions over a period, by name and labels.",
    { ...scope(), name: text('Those of this name; * matches anything.') },
    (input, { store }) => metrics(store, scopeOf(input), input.name),
  ),
  tool(
    'schedules',
    'How each scheduled job stands: when it last ran, how that ended, and whether a run was missed.',
    { service },
    ({ service }, { store }) => schedules(store, { nowMs: Date.now(), service }),
  ),
  tool(
    'servers',
    'CPU, memory, event-loop delay and dropped spans of each process that has recorded in the last day.',
    { service },
    ({ service }, { store }) => servers(store, Date.now(), service),
  ),
  tool(
    'status',
    'What the store holds and from when, what was dropped or sampled out, and which drivers are watched. Check it before concluding from an empty report that something did not happen.',
    {},
    async (_, { store, config }) => ({
      ...(await status(store)),
      store: storeName(config),
      config: config.file ?? null,
    }),
  ),
  tool(
    'assert-performance',
    'The verdict of the performance gate that CI runs: passed, and each breach of a budget with a trace to look at. With nothing to check it does not pass, and empty says why. It judges what was recorded, so run the app or its tests first.',
    {
      ...scope(),
      tag,
      ...releases,
      budgets: z
        .record(z.string(), readBy(budget))
        .optional()
        .describe('Budgets by name or pattern, in place of the configured ones: { "sendEmail": "500ms" }.'),
      percentile: z.number().min(1).max(100).optional().describe('Judges this percentile instead of the slowest run.'),
      failOn: z
        .array(z.enum([...ANOMALY_TYPES, 'error']))
        .default([])
        .describe('Also fails on these anomaly types, or on errors.'),
    },
    (input, { store, config }) => {
      const { budgets, percentile, failOn, baseline } = input;
      if (baseline !== undefined && !failOn.includes('regression'))
        throw new LensError('baseline has no effect without "regression" in failOn.');
      return gate(store, scopeOf(input), {
        ...config,
        ...releasesOf(input),
        budgets,
        percentile,
        failOn,
        allowEmpty: false,
      });
    },
  ),
];

function restOf({ next, searchedTo }: Omit<TraceSearch, 'traces'>): string[] {
  if (searchedTo) return [`The search stopped at ${searchedTo}. Pass that as until to look further back.`];
  return next ? ['There are more: raise limit, pass until, or add a filter.'] : [];
}

function budget(text: string): number {
  const ms = parseDuration(text);
  if (ms === undefined) throw new LensError('Expected a duration for each name, such as "500ms" or "1s".');
  return ms;
}
