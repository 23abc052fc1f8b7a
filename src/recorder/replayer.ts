import { types } from 'node:util';
import { messageOf, quote } from '../model/lens-error.ts';
import { dataOf } from '../model/reflect.ts';
import type { ReplayAnswer, ReplayOrder, ReplayQuestion, ReplayResult, ReplayTarget } from '../model/replay.ts';
import { restore } from '../model/restore.ts';
import { prototypeNamed } from '../payload/instances.ts';
import { hiding } from '../payload/known-secrets.ts';
import type { BusView } from './bus-view.ts';
import { enter } from './context.ts';
import { Veil } from './live-span.ts';
import { sourceOf } from './patches.ts';
import type { Recorder } from './recorder.ts';
import type { Tap } from './tap.ts';

/** Answers the writer, which has found a replay in the store. It does not throw. */
export function answerReplay(
  { target, order }: ReplayQuestion,
  taps: readonly Tap[],
  recorder: Recorder,
): ReplayAnswer {
  try {
    const named = taps.filter(({ busName }) => busName === target.bus);
    const hearing = named.flatMap(({ view }) => {
      // A symbol or a number is recorded as text.
      const event = view?.events().find((key) => Object(key) !== key && String(key) === target.event) ?? target.event;
      return view?.listeners(event).length ? [{ view, event }] : [];
    });
    const [bus, another] = hearing;
    if (another)
      return { refusal: `several buses have listeners for ${quote(target.event)}. Give each a name in lens.wrap.` };
    if (bus) return order ? { result: dispatch(bus.view, bus.event, target, order, recorder) } : {};
    if (named.some(({ view }) => !view))
      return { refusal: 'the lens cannot dispatch on a bus that has an adapter of its own.' };
    return {
      refusal: `no wrapped bus${target.bus === undefined ? '' : ` named ${quote(target.bus)}`} has a listener for ${quote(target.event)}.`,
    };
  } catch (error) {
    return { refusal: recorder.snapshotter.redactor.text(`its payload cannot be rebuilt: ${messageOf(error)}`, 300) };
  }
}

function dispatch(
  view: BusView,
  event: unknown,
  target: ReplayTarget,
  order: ReplayOrder,
  recorder: Recorder,
): ReplayResult {
  const { redactor } = recorder.snapshotter;
  const { args, secrets } = restore(order, classNamed);
  // Whatever made the first value a secret may not hold for the one that was typed in its place.
  const hide = secrets.length > 0 ? hiding(secrets) : undefined;

  const result: ReplayResult = { traceId: null };
  const veil = new Veil(recorder, undefined, false);
  veil.replay = {
    link: target.of,
    hide,
    begun(span) {
      veil.replay = undefined;
      span.part.sampled = true;
      recorder.note(span, { attributes: { replay: true } });
      result.traceId = span.part.traceId;
    },
  };
  // The lens stands where the caller of `emit` would, and the trace has the error.
  try {
    const returned = enter(veil, view.emit, undefined, [event, args]);
    if (types.isPromise(returned)) returned.catch(() => {});
  } catch (error) {
    const message = JSON.stringify(redactor.text(messageOf(error), 2000));
    result.error = JSON.parse(hide?.(message) ?? message);
  }
  veil.replay = undefined;
  return result;
}

function classNamed(name: string): object | undefined {
  const prototype = prototypeNamed(name);
  for (let link = prototype; link; link = Object.getPrototypeOf(link)) {
    if (/\.#\w/.test(sourceOf(dataOf(link, 'constructor'))))
      throw new Error(`the class ${name} has private fields, which no snapshot holds.`);
  }
  return prototype;
}
