export interface TimingMetric {
  name: string;
  ms: number;
  /** Default: the name, if a header cannot hold that as it is. */
  description?: string;
}

/** Proxies refuse a response whose headers pass 4 KB in all. */
const MAX_LENGTH = 2000;
/** More than that length can hold. */
export const MAX_METRICS = 250;
const MAX_NAME = 40;
const MAX_DESCRIPTION = 80;

/** The value of a `Server-Timing` header. What does not fit is left out, and a last metric `cut` says so. */
export function serverTimingOf(metrics: readonly TimingMetric[]): string {
  const uses = new Map<string, number>();
  const texts: string[] = [];
  let length = 0;
  for (const { name, ms, description } of metrics) {
    const word =
      name
        .replace(/[^\w.-]+/g, '-')
        .replace(/^-|-$/g, '')
        .slice(0, MAX_NAME) || 'step';
    const use = (uses.get(word) ?? 0) + 1;
    uses.set(word, use);
    const token = use > 1 ? `${word}-${use}` : word;
    const told = description ?? (token === name ? undefined : name);
    const text = `${token};dur=${ms.toFixed(1)}${told === undefined ? '' : `;desc="${quotable(told)}"`}`;
    length += text.length + 2;
    if (length > MAX_LENGTH) return [...texts, 'cut;desc="more did not fit"'].join(', ');
    texts.push(text);
  }
  return texts.join(', ');
}

/** Commas and semicolons may stand in quotes, but many readers split at them all the same. */
function quotable(text: string): string {
  return text
    .slice(0, MAX_DESCRIPTION)
    .toWellFormed()
    .replace(/[^ -~]|["\\,;%]/gu, encodeURIComponent);
}
