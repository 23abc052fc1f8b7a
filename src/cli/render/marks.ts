import type { Lead } from '../../reports/logs.ts';
import { oneLine } from '../../reports/value-text.ts';

export function markText({ message, actor, fields }: Lead): string {
  return [message, actor === undefined ? [] : `by ${actor}`, fields === undefined ? [] : oneLine(fields)]
    .flat()
    .join(' ');
}
