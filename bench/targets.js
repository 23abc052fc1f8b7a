/** Prints each figure against its limit, and fails the run for one that is over. */
export function judge(targets) {
  console.log();
  for (const [title, value, limit] of targets) {
    console.log(
      `${value <= limit ? 'met   ' : 'MISSED'}  ${title.padEnd(58)}${value.toPrecision(3).padStart(6)}  (at most ${limit})`,
    );
    if (!(value <= limit)) process.exitCode = 1;
  }
}
