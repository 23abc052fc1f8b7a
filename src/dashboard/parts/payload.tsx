import { plural } from '../../model/figures.ts';
import type { Json } from '../../model/json.ts';
import type { Change } from '../../model/span.ts';
import { oneLine, partsOf } from '../../reports/value-text.ts';
import { Table } from './table.tsx';

const OPEN_LEVELS = 3;

/** A snapshot as a tree that folds. */
export function Payload({ value }: { value: Json }) {
  return (
    <div class="payload">
      <Branch name="" value={value} level={0} />
    </div>
  );
}

function Branch({ name, value, level }: { name: string; value: Json; level: number }) {
  const parts = partsOf(value);
  const key = name && <span class="key">{name}</span>;
  if (!parts || parts.items.length === 0 || parts.close === ')') {
    const isWithheld = typeof value === 'string' && /\[(?:REDACTED\]|cut: )/.test(value);
    return (
      <div>
        {key}
        <span class={isWithheld ? 'withheld' : typeof value}>{oneLine(value)}</span>
      </div>
    );
  }
  const size = plural(parts.items.length, Array.isArray(value) ? 'item' : 'field');
  return (
    <details open={level < OPEN_LEVELS && (level < 2 || parts.items.length <= 5)}>
      <summary>
        {key}
        {parts.open}
        <span class="quiet"> {size} </span>
        {parts.close}
      </summary>
      {parts.items.map(([prefix, item], index) => (
        <Branch name={prefix || `${index}: `} value={item} level={level + 1} />
      ))}
    </details>
  );
}

export function Changes({ changes }: { changes: readonly Change[] }) {
  const side = (value: Json | undefined) =>
    value === undefined ? <span class="quiet">none</span> : <code>{oneLine(value)}</code>;
  return (
    <Table
      rows={changes}
      empty=""
      columns={[
        { title: 'Field', cell: ({ path }) => <code>{path || '(all)'}</code> },
        { title: 'Before', cell: ({ before }) => side(before) },
        { title: 'After', cell: ({ after }) => side(after) },
      ]}
    />
  );
}
