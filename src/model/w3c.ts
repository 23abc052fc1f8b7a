// The W3C `tracestate` and `baggage` headers. `traceparent` is in ids.ts.

const MAX_HEADER = 16 * 1024;
const STATE_MEMBER = /^[a-z\d][a-z\d_\-*/@]{0,255}=[\x20-\x2b\x2d-\x3c\x3e-\x7e]{1,256}$/;
const MAX_STATE_MEMBERS = 32;
const MAX_STATE_LENGTH = 2048;
const BAGGAGE_MEMBER =
  /^([\w!#$%&'*+.^`|~-]+)[ \t]*=[ \t]*([\x21\x23-\x2b\x2d-\x3a\x3c-\x5b\x5d-\x7e]*)[ \t]*(?:;[\t\x20-\x7e]*)?$/;
const MAX_BAGGAGE_MEMBERS = 64;
const MAX_BAGGAGE_LENGTH = 8192;

function membersOf(header: string | undefined): string[] {
  if (header === undefined || header.length > MAX_HEADER) return [];
  return header.split(',').flatMap((member) => member.trim() || []);
}

/** The header as it should be passed on; undefined if it is empty or breaks the rules. */
export function cleanTraceState(header: string | undefined): string | undefined {
  const all = membersOf(header);
  if (all.length > MAX_STATE_MEMBERS || !all.every((member) => STATE_MEMBER.test(member))) return undefined;
  const keys = all.map((member) => member.slice(0, member.indexOf('=')));
  const members = all.filter((_, index) => keys.indexOf(keys[index] as string) === index);
  // Whole members go: the long ones first, then from the right.
  while (members.join().length > MAX_STATE_LENGTH)
    members.splice(
      members.findLastIndex(({ length }) => length > 128),
      1,
    );
  return members.join() || undefined;
}

/** `own` first, then the valid members of the header that fit. Returns the header to pass on, and its values. */
export function mergeBaggage(
  header: string | undefined,
  own: [name: string, value: string][],
): { header: string; values: Map<string, string> } {
  const encoded = own.map(([name, value]) => `${name}=${encodeURIComponent(value.toWellFormed())}`);
  const values = new Map<string, string>();
  let merged = '';
  for (const member of [...encoded, ...membersOf(header)]) {
    const [, name, value = ''] = BAGGAGE_MEMBER.exec(member) ?? [];
    const longer = merged ? `${merged},${member}` : member;
    if (
      name === undefined ||
      values.has(name) ||
      values.size >= MAX_BAGGAGE_MEMBERS ||
      longer.length > MAX_BAGGAGE_LENGTH
    )
      continue;
    // Unlike `decodeURIComponent`, this reads bad UTF-8 as U+FFFD.
    values.set(
      name,
      value.replace(/(?:%[\da-f]{2})+/gi, (bytes) => Buffer.from(bytes.replaceAll('%', ''), 'hex').toString()),
    );
    merged = longer;
  }
  return { header: merged, values };
}
