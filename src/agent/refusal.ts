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

export function parseJson(what: string, text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    // The parser's own message quotes the text.
    throw new Refusal(400, `This is not ${what}. The body is not JSON.`);
  }
}
