import { inMicrotask } from '../../model/clock.ts';
import type { Pile } from '../../model/clue.ts';
import { functionName } from '../../model/reflect.ts';
import type { BusView } from '../bus-view.ts';
import type { AppFunction } from '../context.ts';
import { type EventEntry, ownFunction } from '../names.ts';
import { sourceOf } from '../patches.ts';
import type { Clues, Suspect } from './clues.ts';

/** How the listeners of one event have grown in number since they last fell. */
interface Growth {
  count: number;
  /** Listeners that are added in one go, as at start-up, are one round. */
  rounds: number;
  moment: string;
  /** They are counted by their code again when there are this many. */
  nextLook: number;
  suspect?: (Suspect & { code: string }) | undefined;
}

export interface Growing {
  dispatches: number;
  growth?: Growth | undefined;
}

interface Registration {
  view: BusView;
  event: unknown;
  entry: EventEntry;
  listener: object;
  registrar: AppFunction;
}

const ONE_FUNCTION = 5;
const ONE_PLACE = 20;
const MIN_ROUNDS = 10;
/** No start-up adds this many from one place. */
const AT_ONCE = 500;

let turns = 0;
let isTurnCounted = false;

/** Call before the listener is added. */
export function watchGrowth(
  past: Growing,
  { view, event, entry, listener, registrar }: Registration,
  clues: Clues,
): void {
  const { names, recorder } = clues;
  // Some buses copy their list to count it, which a long one is spared most times.
  if (past.growth && past.growth.count > 100 && ++past.growth.count < past.growth.nextLook) return;
  const listed = view.listeners(event);
  // An EventTarget tells of a listener once it has it.
  const present = listed.indexOf(listener) === listed.length - 1 ? listed.slice(0, -1) : listed;
  const count = present.length + 1;
  if (count === 1 && !past.growth) return;
  past.growth ??= { count: 0, rounds: 1, moment: '', nextLook: ONE_FUNCTION };
  const { growth } = past;
  if (count <= growth.count / 2) Object.assign(growth, { rounds: 0, nextLook: ONE_FUNCTION });
  const moment = `${turnNow()} ${past.dispatches} ${recorder.current()?.part.key}`;
  if (moment !== growth.moment) growth.rounds++;
  Object.assign(growth, { count, moment });
  if (count < growth.nextLook) return;
  growth.nextLook = count + Math.ceil(count / 20);

  const own = ownFunction(listener);
  const code = codeOf(own);
  const alike = present.map(ownFunction).filter((other) => other === own || codeOf(other) === code);
  const times = alike.filter((other) => other === own).length + 1;
  const isOneFunction = times >= ONE_FUNCTION;
  if (!isOneFunction && alike.length + 1 < (growth.rounds >= MIN_ROUNDS ? ONE_PLACE : AT_ONCE)) return;
  const { label } = names.listener(entry, listener);
  const clue: Pile = {
    type: 'pile',
    event: label.event ?? '',
    listener: label.name,
    place: clues.callSiteOf(registrar),
    count: isOneFunction ? times : alike.length + 1,
    isOneFunction,
  };
  const earlier = growth.suspect?.isCleared === false ? growth.suspect : undefined;
  if (earlier && earlier.code !== code) return;
  const span = earlier?.span ?? clues.spanFor('adding a listener');
  if (!span) return;
  growth.suspect = Object.assign(earlier ?? {}, {
    span,
    clue,
    remainder: counterOf(new WeakRef(view), event, code),
    code,
    isCleared: false,
  });
  clues.suspect(growth.suspect);
}

/** A function of its own, so that what it returns holds nothing of the bus. */
function counterOf(view: WeakRef<BusView>, event: unknown, code: string): Suspect['remainder'] {
  return () =>
    view
      .deref()
      ?.listeners(event)
      .filter((listener) => codeOf(ownFunction(listener)) === code).length;
}

/** The same for all the closures that one place makes. */
function codeOf(listener: object): string {
  return `${functionName(listener)} ${sourceOf(listener)}`;
}

function turnNow(): number {
  if (!isTurnCounted) {
    isTurnCounted = true;
    inMicrotask(() => {
      turns++;
      isTurnCounted = false;
    });
  }
  return turns;
}
