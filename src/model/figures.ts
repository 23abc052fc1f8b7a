export function formatCount(count: number): string {
  return count.toLocaleString('en-US');
}

export function plural(count: number, noun: string, nouns = `${noun}s`): string {
  return `${formatCount(count)} ${count === 1 ? noun : nouns}`;
}

/** A share from 0 to 1 as a percentage that never rounds to none or all. */
export function formatShare(share: number): string {
  const percent = Number((share * 100).toFixed(1));
  return percent === 0 && share > 0 ? '<0.1%' : percent === 100 && share < 1 ? '>99.9%' : `${percent}%`;
}
