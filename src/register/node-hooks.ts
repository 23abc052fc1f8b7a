import { EventEmitter } from 'node:events';
import { isLibraryFile, isNodeFile, isOwnFile } from '../model/place.ts';
import { classNameOf, dataOf } from '../model/reflect.ts';
import { framesBelow } from '../recorder/call-site.ts';
import type { AppFunction } from '../recorder/context.ts';
import { Patches } from '../recorder/patches.ts';
import type { AutoWrapper } from './auto-wrapper.ts';

type Takes = 'all' | 'emitted' | 'heard' | undefined;

const CONSTRUCTOR_FRAMES = 12;
const ADDERS = ['on', 'addListener', 'prependListener', 'once', 'prependOnceListener'];

/** Wraps an emitter as it is made, when the stack tells whose class it is. The calls of Node's own are passed straight on. */
export function hookNodeEmitters(wrapper: AutoWrapper): void {
  const classes = new WeakMap<object, Takes>([[EventEmitter.prototype, 'heard']]);
  const takesOf = (prototype: object, callee: AppFunction): Takes => {
    const frames = framesBelow(callee, CONSTRUCTOR_FRAMES).filter(
      (frame) => !/^node:(?:events|domain)$/.test(frame.getFileName() ?? ''),
    );
    const name = classNameOf(prototype);
    const isStream =
      ['pipe', 'write'].some((method) => typeof dataOf(prototype, method) === 'function') &&
      dataOf(prototype, 'end') !== undefined;
    if (!isStream && !isNodeFile(frames[0]?.getFileName() ?? '')) return 'heard';
    if (wrapper.chatter.isChosenEmitter(name)) return 'all';
    const file = frames.find((frame) => frame.isConstructor() && frame.getFunctionName() === name)?.getFileName() ?? '';
    return isNodeFile(file) || isLibraryFile(file) || isOwnFile(file) ? undefined : 'emitted';
  };

  new Patches().method(EventEmitter, 'init', (original) => {
    return function init(this: object, ...args: unknown[]): unknown {
      const result = Reflect.apply(original(), this, args);
      try {
        const prototype = Object.getPrototypeOf(this);
        if (!classes.has(prototype)) classes.set(prototype, takesOf(prototype, init));
        const takes = classes.get(prototype);
        if (takes) wrapper.wrap(this, takes);
      } catch {
        // The stack is full.
      }
      return result;
    };
  });
  wrapper.routes.hook(EventEmitter.prototype, ['emit']);
  // Old code inherits from EventEmitter, or copies its methods, without calling its constructor.
  wrapper.wrapOnUse(EventEmitter.prototype, ADDERS, (bus) =>
    dataOf(bus, '_events') === undefined && !('pipe' in bus) ? 'heard' : undefined,
  );
  if (wrapper.chatter.isChosenEmitter('process')) wrapper.wrap(process, 'all', 'process');
}

export function hookEventTargets(wrapper: AutoWrapper): void {
  const classes = new WeakMap<object, 'all' | 'heard' | undefined>([[EventTarget.prototype, 'heard']]);
  wrapper.wrapOnUse(EventTarget.prototype, ['addEventListener', 'dispatchEvent'], (target) => {
    const prototype = Object.getPrototypeOf(target);
    if (prototype && !classes.has(prototype)) {
      // Node's own name themselves as the web's standards ask, or have the methods of an emitter besides.
      const isNodes = Object.hasOwn(prototype, Symbol.toStringTag) || 'setMaxListeners' in prototype;
      classes.set(
        prototype,
        !isNodes ? 'heard' : wrapper.chatter.isChosenEmitter(classNameOf(prototype)) ? 'all' : undefined,
      );
    }
    return classes.get(prototype);
  });
}
