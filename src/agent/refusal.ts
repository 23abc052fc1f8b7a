import * as z from 'zod';
import { LensError } from '../model/lens-error.ts';

/** Why a request is turned away, with its HTTP status. */
export class Refusal extends LensError {
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

/** The data as that schema reads it, or a 400 that names the first field at fault and none of its value. */
export function checked<Output>(
  what: string,
  schema: {
    safeParse(data: unknown): { data?: Output; error?: { issues: { path: PropertyKey[]; message: string }[] } };
  },
  data: unknown,
): Output {
  const { data: output, error } = schema.safeParse(data);
  const [issue] = error?.issues ?? [];
  if (!issue) return output as Output;
  throw new Refusal(400, `This is not ${what}. ${issue.path.join('.') || 'The body'}: ${issue.message}.`);
}

/** An array that is checked up to its first fault. `z.array` would list them all, and a body can have millions. */
export function arrayOf<Item extends z.ZodType>(item: Item) {
  return z.array(z.unknown()).transform((items, context) => {
    const outputs: z.output<Item>[] = [];
    for (const one of items) {
      const { data, error } = item.safeParse(one);
      const issue = error?.issues[0];
      if (issue) {
        context.addIssue({ code: 'custom', message: issue.message, path: [outputs.length, ...issue.path] });
        break;
      }
      outputs.push(data as z.output<Item>);
    }
    return outputs;
  });
}

export function parseJson(what: string, text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    // The parser's own message quotes the text.
    throw new Refusal(400, `This is not ${what}. The body is not JSON.`);
  }
}
