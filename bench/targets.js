export function median(values) {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];
}

/** Prints each figure against its limit, a number or `{ atLeast }`, and fails the run for one that misses it. */
export function judge(targets) {
  console.log();
  for (const [title, value, limit] of targets) {
    const [isMet, text] = limit.atLeast
      ? [value >= limit.atLeast, `least ${limit.atLeast}`]
      : [value <= limit, `most ${limit}`];
    console.log(`${isMet ? 'met   ' : 'MISSED'}  ${title.padEnd(58)}${value.toPrecision(3).padStart(6)}  (at ${text})`);
    if (!isMet) process.exitCode = 1;
  }
}
