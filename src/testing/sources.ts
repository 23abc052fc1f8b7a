import type { WrappedBuses } from '../buses/wrapped-buses.ts';
import type { Config } from '../config/load.ts';
import { noteRequestsElsewhere } from '../entries/in-process-requests.ts';
import type { RecordedCall } from '../entries/recorded-call.ts';
import { plural } from '../model/figures.ts';
import { partIdOf } from '../model/ids.ts';
import type { Trace } from '../model/trace.ts';
import type { Part } from '../recorder/part.ts';
import type { Recorder } from '../recorder/recorder.ts';
import type { Coverage } from '../watchers/coverage.ts';
import type { Source } from './source.ts';
import type { TestLink } from './test-link.ts';
import { findOrigin, type TestNotes } from './test-notes.ts';

interface TestLensParts {
  config: Config;
  seed: number | undefined;
  recorder: Recorder;
  buses: WrappedBuses;
  coverage: Coverage;
  link: TestLink;
  notes: TestNotes;
}

const PAUSED = 'The lens is paused. Call lens.resume() first.';
const testRecorders = new WeakSet<object>();

/** Makes what the assertions of one test lens read. */
export class Sources {
  private readonly parts: TestLensParts;

  constructor(parts: TestLensParts) {
    this.parts = parts;
    testRecorders.add(parts.recorder);
  }

  ofLens(): Source {
    const { recorder, buses, link, notes } = this.parts;
    return {
      ...this.common(),
      isRecording: false,
      traces: () => this.read(() => link.traces()),
      unattributed: () => ({ traces: [], through: [] }),
      originOf: ({ id }) => findOrigin(notes.page, id),
      leftOut: () => [...notes.page.leftOut.values()],
      whyIncomplete: () => whyDropped(link.generation.dropped),
      whyNotWatching: () => (recorder.paused ? PAUSED : undefined),
      whyNoBus: () => buses.blindness(),
      findOpenRequest: () => undefined,
      pendingIo: undefined,
      hasOtherTestLens: () => false,
    };
  }

  /** Call before the function runs, and call the result once it has been waited for. */
  beginRecording(call: RecordedCall): (pendingIo: string | undefined) => Source {
    const { recorder, buses, link, notes } = this.parts;
    const [{ generation }, { page }] = [link, notes];
    const whyNotWatching = (): string | undefined =>
      recorder.closed ? 'The lens is closed.' : recorder.paused ? PAUSED : undefined;
    const atStart = whyNotWatching();
    const tracesOf = (parts: Iterable<Part>): Trace[] =>
      this.read(() => link.traces(link.withContinuations([...parts].map(partIdOf), generation), generation));
    return (pendingIo) => {
      // What happens to the lens after this has no bearing on the recording.
      const [notWatching, noBus] = [atStart ?? whyNotWatching(), buses.blindness(true)];
      noteRequestsElsewhere();
      const handoffs = [...call.handoffs];
      return {
        ...this.common(),
        isRecording: true,
        traces: () => tracesOf(call.parts),
        unattributed() {
          const through = call.unattributed.size > 0 ? withoutDatabases(handoffs, tracesOf(call.parts)) : [];
          return { traces: through.length > 0 ? tracesOf([...call.parts, ...call.unattributed]) : [], through };
        },
        originOf: ({ id }) => findOrigin(page, id),
        leftOut: () => [...notes.leftOutOf(call).values()],
        whyIncomplete: () => whyDropped([...call.parts].filter(({ dropped }) => dropped).length),
        whyNotWatching: () => notWatching,
        whyNoBus: () => noBus,
        findOpenRequest: () => [...call.requests].find(({ isOpen }) => isOpen())?.name,
        pendingIo,
        hasOtherTestLens: () => [...call.parts].some(({ owner }) => owner !== recorder && testRecorders.has(owner)),
      };
    };
  }

  private common(): Pick<Source, 'config' | 'coverage' | 'seed' | 'registered' | 'warn'> {
    const { config, coverage, seed, recorder, buses } = this.parts;
    const registered = (): ReturnType<Source['registered']> => {
      const all = buses.taps().flatMap(({ view, names, busName }) =>
        (view?.events() ?? []).map((key) => ({
          event: names.event(busName, key).name,
          listeners: (view?.listeners(key) ?? []).map((listener) => names.nameListener(listener)),
        })),
      );
      return { events: all.map(({ event }) => event), listeners: all.flatMap(({ listeners }) => listeners) };
    };
    return { config, coverage, seed, registered, warn: recorder.warn };
  }

  private read(read: () => Trace[]): Trace[] {
    this.parts.recorder.endSettled();
    this.parts.recorder.handOver(true);
    return read();
  }
}

function whyDropped(count: number): string | undefined {
  if (count === 0) return undefined;
  return `At least ${plural(count, 'span')} were dropped, so nothing can be asserted. Let the event loop turn between emits.`;
}

/** What is sent to a watched database is a query, and starts no work in this process unless it is a `NOTIFY`. */
function withoutDatabases(handoffs: readonly string[], traces: readonly Trace[]): string[] {
  const queries = traces.flatMap(({ spans }) => spans.filter(({ kind }) => kind === 'query'));
  if (queries.some(({ name }) => /^notify\b|\bpg_notify\b/i.test(name))) return [...handoffs];
  const databases = queries.map(({ attributes }) => attributes?.database);
  const ports = new Set(databases.map((database) => `port ${/:(\d+)\//.exec(String(database))?.[1]}`));
  return handoffs.filter((handoff) => !ports.has(handoff));
}
