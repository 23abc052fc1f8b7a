export type { Assertions } from './assertions.ts';
export type { Chain } from './chain.ts';
export { createTestLens, type Recording, type TestLens, type TestLensOptions } from './test-lens.ts';
