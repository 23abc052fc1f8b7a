const NEWLINE = 0x0a;

/** The lines of a stream. One of more than `maxBytes` is not kept, and comes as undefined. */
export async function* linesOf(input: AsyncIterable<Buffer>, maxBytes: number): AsyncIterable<string | undefined> {
  let parts: Buffer[] = [];
  let bytes = 0;
  const add = (part: Buffer): void => {
    bytes += part.length;
    if (bytes <= maxBytes) parts.push(part);
  };
  const take = (): string | undefined => {
    const line = bytes <= maxBytes ? Buffer.concat(parts).toString() : undefined;
    [parts, bytes] = [[], 0];
    return line;
  };
  for await (const chunk of input) {
    let from = 0;
    for (let end = chunk.indexOf(NEWLINE); end >= 0; end = chunk.indexOf(NEWLINE, from)) {
      add(chunk.subarray(from, end));
      from = end + 1;
      yield take();
    }
    add(chunk.subarray(from));
  }
  if (bytes > 0) yield take();
}
