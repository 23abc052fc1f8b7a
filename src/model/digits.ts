const ZERO = 48;

/** Writes a whole number from 0 to 2 ** 31 - 1 without making a string of it, and returns where it ends. */
export function writeDigits(bytes: Uint8Array, start: number, value: number): number {
  let end = start + 1;
  for (let more = value; more > 9; more = (more / 10) | 0) end++;
  for (let at = end - 1, rest = value; at >= start; rest = (rest / 10) | 0) bytes[at--] = ZERO + (rest % 10);
  return end;
}
