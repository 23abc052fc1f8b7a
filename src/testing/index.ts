export type { Assertions } from './assertions.ts';
export type { Chain } from './chain.ts';
export { createTestLens, type Recording, type TestLens } from './test-lens.ts';
