import JSON5 from 'json5';
import { nearest } from '../model/nearest.ts';
import { clean, type Environment, FLAGS } from '../model/variables.ts';
import { checkOptions } from './check.ts';
import { CODE_ONLY, configSchema, type Options } from './schema.ts';

export { clean, type Environment, isSwitchedOff } from '../model/variables.ts';

const PREFIX = 'EVENT_LENS_';
export const CONFIG_VARIABLE = `${PREFIX}CONFIG`;
export const TOKEN_VARIABLE = `${PREFIX}TOKEN`;
export const DB_VARIABLE = `${PREFIX}DB`;
/** `event-lens run` names the folder in it where its processes leave their notes. */
export const RUN_VARIABLE = `${PREFIX}RUN`;

/** `EVENT_LENS_SAMPLE_RATE` for `sampleRate`. */
const KEYS = new Map(
  Object.keys(configSchema.shape)
    .filter((key) => !CODE_ONLY.includes(key))
    .map((key) => [PREFIX + key.replace(/[A-Z]/g, '_$&').toUpperCase(), key as keyof Options]),
);

export function readEnvironment(environment: Environment): Partial<Options> {
  const defaults = configSchema.parse({});
  const options: Partial<Options> = {};
  for (const [variable, key] of KEYS) {
    const text = clean(environment[variable]);
    if (text !== '') Object.assign(options, checkOptions({ [key]: convert(text, defaults[key]) }, variable));
  }
  return options;
}

/** These get a warning and no error: a platform can set one, as Kubernetes does for a service named `event-lens`. */
export function unknownVariables(environment: Environment): string[] {
  const known = [...KEYS.keys(), CONFIG_VARIABLE, TOKEN_VARIABLE, DB_VARIABLE, RUN_VARIABLE];
  return Object.keys(environment)
    .filter((variable) => variable.startsWith(PREFIX) && !known.includes(variable))
    .map((variable) => {
      const meant = nearest(
        variable.slice(PREFIX.length),
        known.map((name) => name.slice(PREFIX.length)),
      );
      return `${variable} is not a setting and is ignored${meant ? `; did you mean ${PREFIX}${meant}?` : '.'}`;
    });
}

/** Text as the type of `example`. What does not convert stays text, for the schema to refuse or to read. */
function convert(text: string, example: unknown): unknown {
  if (typeof example === 'boolean' && !text.startsWith('{')) return FLAGS.get(text.toLowerCase()) ?? text;
  if (typeof example === 'number') return Number.isNaN(Number(text)) ? text : Number(text);
  if (typeof example === 'string') return text;
  if (Array.isArray(example) && !text.startsWith('[')) return text.split(',').flatMap((item) => item.trim() || []);
  try {
    return JSON5.parse(text);
  } catch {
    return text;
  }
}
