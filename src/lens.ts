import type { Lens, LensOptions } from './api.ts';
import { WrappedBuses } from './buses/wrapped-buses.ts';
import { isSwitchedOff } from './config/environment.ts';
import { type Config, loadConfig } from './config/load.ts';
import { followForRun, reportCoverage, runObserver } from './coverage-report.ts';
import { disabledLens } from './disabled-lens.ts';
import { recordErrorsOfLoadedNest } from './entries/nest-errors.ts';
import { INSIDE, type Inside, ON_LENS } from './inside.ts';
import { warnOfExtraArguments } from './model/arguments.ts';
import { nextTurn } from './model/clock.ts';
import { compileHosts } from './model/pattern.ts';
import { dataOf } from './model/reflect.ts';
import { MEMORY } from './model/store-place.ts';
import { packageRoots } from './packages/resolve.ts';
import { Redactor } from './payload/redactor.ts';
import { Snapshotter } from './payload/snapshot.ts';
import { storeAtProcessEnd } from './process-end.ts';
import { Capturer } from './recorder/capture/capturer.ts';
import { checkLensMethods } from './recorder/checked-methods.ts';
import { Clues } from './recorder/clues/clues.ts';
import { Mutations } from './recorder/clues/mutations.ts';
import { DeclaredSchemas, type StandardSchema } from './recorder/declared-schemas.ts';
import { checkedDescribe } from './recorder/describe.ts';
import { Effects } from './recorder/effects.ts';
import { ENTRIES, Entries } from './recorder/entries.ts';
import { createJournal, watchUncaught } from './recorder/journal.ts';
import type { StepHandle, StepOptions } from './recorder/long-steps.ts';
import { createMetrics } from './recorder/metrics.ts';
import { Names } from './recorder/names.ts';
import { Recorder } from './recorder/recorder.ts';
import { Registrations } from './recorder/registrations.ts';
import { answerReplay } from './recorder/replayer.ts';
import { timeoutOf } from './recorder/running.ts';
import { checkFunction, Scopes, type TraceOptions } from './recorder/scopes.ts';
import { callChannel, Subscriptions } from './recorder/subscriptions.ts';
import { Tap, type TapOptions } from './recorder/tap.ts';
import { offerTiming } from './recorder/timing-tap.ts';
import { createWarner } from './recorder/warnings.ts';
import { runFolder, shareAppConfig, tellRun } from './run-folder.ts';
import { writerSettings } from './settings.ts';
import { MemoryStore } from './store/memory.ts';
import { Coverage } from './watchers/coverage.ts';
import { startWatching, type WatcherChoice } from './watchers/watching.ts';
import { type AppSide, isUncountedLoss, type Question, type WriterLink } from './writer/link.ts';
import { memoryLink } from './writer/memory-link.ts';
import type { WriterSettings } from './writer/settings.ts';
import { ThreadLink } from './writer/thread-link.ts';

/** Makes a lens. It throws if the configuration is wrong; after that, no failure of its own reaches the app. */
export function createLens(options: LensOptions = {}): Lens {
  if (isSwitchedOff(process.env)) return disabledLens();
  const config = loadConfig({ options, where: 'createLens', environment: process.env, folder: process.cwd() });
  shareAppConfig(config);
  if (!config.enabled) return disabledLens();
  const memory = config.store === MEMORY ? new MemoryStore() : undefined;
  const { lens, recorder, buses, link, onClose, pending } = wire(config, (settings, app) =>
    memory ? memoryLink(memory, settings, app) : new ThreadLink(config.store, settings, app),
  );
  // biome-ignore lint/complexity/noArguments: a rest parameter would show in the public type
  warnOfExtraArguments('createLens', arguments, 1, recorder.warn);
  const inside: Inside = { config, memory, recorder, buses, link, onClose, pending };
  (globalThis as { [ON_LENS]?: (inside: Inside) => void })[ON_LENS]?.(inside);
  return Object.assign(lens, { [INSIDE]: inside });
}

interface WireOptions {
  /** It is for `record` or `profileQueries`, and so it samples nothing out. */
  keepsAll?: boolean;
  /** What a test lens adds. */
  test?: Pick<TapOptions, 'shuffle' | 'observer'>;
}

/** Puts a lens together around the writer that `connect` gives. */
export function wire<Link extends WriterLink>(
  config: Config,
  connect: (settings: WriterSettings, app: AppSide) => Link,
  { keepsAll = false, test }: WireOptions = {},
): Omit<Inside, 'config' | 'memory' | 'link'> & { lens: Lens; link: Link; coverage: Coverage } {
  const redactor = new Redactor(config.redact);
  const warn = createWarner(redactor, config.onError as LensOptions['onError']);
  for (const warning of config.warnings) warn(warning);
  const answer = (question: Question): unknown => {
    if (question.type === 'replay') return answerReplay(question, buses.taps(), recorder);
    if (question.type === 'capture') return capturer.answer(question);
    if (question.type === 'spans') return subscriptions.deliver(question.deliveries);
    return callChannel(config.alerts.channels[question.channel], question.alert, recorder);
  };
  const warnOfWriter: typeof warn = (message, cause) => {
    if (isUncountedLoss(message)) tellRun({ type: 'failure', message: redactor.text(message, 500) });
    warn(message, cause);
  };
  const link = connect(writerSettings(config), { warn: warnOfWriter, answer });
  const recorder: Recorder = new Recorder({
    sink: link,
    snapshotter: new Snapshotter(redactor),
    sampleRateOf: keepsAll ? undefined : (kind) => config.sampleRates[kind] ?? config.sampleRate,
    warn,
  });
  const names = new Names(config, redactor);
  const capturer = new Capturer(recorder, names);
  const entries = new Entries(recorder, names);
  const scopes = new Scopes(entries, names);
  const registrations = new Registrations(names, (registration) => recorder.buffer.announce(registration));
  const { payloads, captureCallSites, describe, schemas } = config as Config &
    Pick<LensOptions, 'describe' | 'schemas'>;
  const declared = schemas && new DeclaredSchemas(schemas as Record<string, StandardSchema>, redactor, payloads);
  const clues = new Clues(recorder, names, config.hungMs);
  recorder.turns = config.detectMutations ? new Mutations(clues, payloads) : undefined;
  const tapOptions: TapOptions = {
    payloads,
    captureCallSites,
    describe: describe && checkedDescribe(describe, warn),
    schemas: declared,
    registrations,
    clues,
    shuffle: test?.shuffle,
    observer: test?.observer ?? runObserver,
    allBuses: () => buses.taps(),
  };
  const buses: WrappedBuses = new WrappedBuses((facts) => new Tap(recorder, names, tapOptions, facts));
  const effects = new Effects(clues, { ...config, propagatesTo: compileHosts(config.propagateTo) });
  const roots = packageRoots(config.root);
  const watching = startWatching(config.watchers as WatcherChoice[], { effects, entries, isTestLens: !!test }, roots);
  const coverage = new Coverage(watching.taps, roots, config.allowUnwatched);
  const isForProfile = keepsAll && !test;
  const reportsUnwatched = runFolder ? !isForProfile : !keepsAll && config.watchers.length > 0;
  recorder.onHandOver = (isFinal) => {
    clues.review(isFinal);
    if (reportsUnwatched) reportCoverage(coverage, recorder);
  };
  const pending = keepsAll ? undefined : followForRun(recorder, config.store);
  offerTiming({ recorder, names, payloads, watchesQueries: () => coverage.seesAllQueries() }, !isForProfile);
  const handOverAll = (): void => {
    registrations.locate();
    recorder.handOver(true);
  };
  const cancelExit = storeAtProcessEnd({ recorder, link, handOverAll, pending, closeOnSignal: config.closeOnSignal });
  const subscriptions = new Subscriptions(recorder);
  const stopObserving = keepsAll ? undefined : watchUncaught(recorder);
  const onClose = new Set<() => unknown>();
  let closing: Promise<void> | undefined;

  const lens: Lens = {
    wrap(bus, options) {
      const wrapped = buses.wrap(bus, options);
      if (dataOf(bus, 'emitAsync')) recordErrorsOfLoadedNest(roots);
      return wrapped;
    },
    unwrap: (bus) => buses.unwrap(bus),
    trace: <T>(name: string, fn: (handle: StepHandle) => T, options?: TraceOptions, extra?: unknown) =>
      scopes.trace(name, checkFunction('trace(name, fn)', fn), options, extra),
    step: <T>(name: string, fn: (handle: StepHandle) => T, options?: StepOptions, extra?: unknown) =>
      scopes.step(name, checkFunction('step(name, fn)', fn), options, extra),
    schedule: (name, fn, options) => scopes.schedule(name, checkFunction('schedule(name, fn)', fn), options),
    ...createJournal(recorder),
    metrics: createMetrics(recorder),
    subscribe: (filter, fn) => subscriptions.add(filter, fn),
    tag: (tags) => scopes.tag(tags),
    correlationId: () => scopes.correlationId(),
    context: () => scopes.context(),
    ignore: (fn) => recorder.ignore(checkFunction('ignore(fn)', fn)),
    pause() {
      recorder.paused = true;
    },
    resume() {
      recorder.paused = false;
    },
    async settled(options) {
      recorder.endStranded();
      await recorder.running.settled(recorder.current(), timeoutOf(options));
    },
    // A listener that has just finished says so in a microtask, so both wait for a turn of the event loop.
    async flush() {
      await nextTurn();
      handOverAll();
      await (closing ?? link.flush());
      if (!recorder.buffer.hasSpans && link.backlogBytes() === 0) pending?.clear();
    },
    close() {
      if (!closing) recorder.noteExiting();
      closing ??= nextTurn().then(async () => {
        buses.close();
        watching.stop();
        stopObserving?.();
        capturer.end();
        recorder.close();
        handOverAll();
        await Promise.all([link.close(), ...[...onClose].map((close) => close())]);
        cancelExit();
        pending?.clear();
      });
      return closing;
    },
  };
  checkLensMethods(lens, warn);
  return { lens: Object.assign(lens, { [ENTRIES]: entries }), recorder, link, buses, onClose, coverage, pending };
}
