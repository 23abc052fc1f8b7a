import { isFromForEach, warnOfExtraArguments } from './model/arguments.ts';
import { sensitive as mark } from './payload/sensitive.ts';
import { warn } from './timing/warn.ts';

/** Marks an object as secret: wherever it appears, it is recorded as `[REDACTED]`. Returns the object, unchanged. */
export function sensitive<T extends object>(value: T): T {
  // biome-ignore lint/complexity/noArguments: a rest parameter would show in the public type
  const args = [...arguments];
  // A caller who passes keys as well expects the other fields to be kept.
  if (!isFromForEach(args) && typeof args[1] !== 'number') warnOfExtraArguments('sensitive', args, 1, warn);
  return mark(value);
}
