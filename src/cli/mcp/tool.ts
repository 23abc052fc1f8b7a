import * as z from 'zod';
import type { Config } from '../../config/load.ts';
import type { Store } from '../../store/store.ts';

export interface ToolContext {
  store: Store;
  config: Config;
  /** For what the command would say on stderr. */
  notes: string[];
}

export interface Tool {
  name: string;
  description: string;
  input: z.ZodObject<typeof PAGING>;
  /** Returns what the command of that name prints with `--json`. */
  run(input: object, context: ToolContext): Promise<unknown>;
}

const PAGING = {
  offset: z.int().min(0).max(1e9).default(0).describe('Skips this many items of each list, after a result was cut.'),
};

export function tool<Shape extends z.ZodRawShape>(
  name: string,
  description: string,
  shape: Shape,
  run: (input: z.output<z.ZodObject<Shape>>, context: ToolContext) => Promise<unknown>,
): Tool {
  return { name, description, input: z.strictObject({ ...shape, ...PAGING }), run } as Tool;
}
