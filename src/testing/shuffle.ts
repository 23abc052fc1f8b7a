import { createHash, randomInt } from 'node:crypto';
import { quote } from '../model/lens-error.ts';

export function seedOf(option: unknown): number | undefined {
  if (option === undefined || option === false) return undefined;
  if (option === true) return randomInt(1, 1e9);
  if (Number.isSafeInteger(option)) return option as number;
  throw new TypeError(
    `createTestLens: shuffleListeners is ${quote(option)}; expected a whole number as the seed, or true for a random one`,
  );
}

/** Shuffles copies of lists. The same seed gives the same orders, from the start and after each `reset`. */
export function createShuffler(seed: number): { shuffle<Item>(items: readonly Item[]): Item[]; reset(): void } {
  let drawn = 0;
  // Seeds that are next to each other must give unrelated orders.
  const below = (limit: number): number =>
    createHash('sha256').update(`${seed} ${drawn++}`).digest().readUInt32BE() % limit;
  return {
    shuffle(items) {
      const left = [...items];
      return items.flatMap(() => left.splice(left.length > 1 ? below(left.length) : 0, 1));
    },
    reset() {
      drawn = 0;
    },
  };
}
