import type { Command } from 'commander';
import { say } from './terminal.ts';

/** Flags that have no effect while `when` holds. `reason` ends the sentence "--flag is ignored". */
interface Rule {
  flags: string[];
  when(flags: Record<string, unknown>, args: string[]): unknown;
  reason: string;
}

const FORMAT: Rule = {
  flags: ['format'],
  when: ({ json, format }) => json && format !== 'json',
  reason: 'with --json',
};
const LIMIT: Rule = { flags: ['limit'], when: ({ json }) => json, reason: 'with --json, which prints every row' };
const ALL: Rule = { flags: ['all'], when: ({ since }) => since !== undefined, reason: 'with --since' };

/** By command. If several rules cover one flag, the first that holds gives the reason. */
const RULES: Record<string, Rule[]> = {
  trace: [
    {
      flags: ['payloads', 'stacks', 'all'],
      when: ({ html }) => html !== undefined,
      reason: 'with --html, which writes the whole trace',
    },
  ],
  stats: [LIMIT],
  queries: [LIMIT],
  capture: [{ flags: ['out'], when: ({ cpu }) => !cpu, reason: 'without --cpu, since no file is written' }],
  'assert-performance': [FORMAT],
  'contract write': [ALL],
  'contract check': [ALL, FORMAT],
  catalog: [FORMAT],
  health: [LIMIT],
  audit: [LIMIT],
  compare: [
    {
      flags: ['period'],
      when: ({ baseline }) => baseline !== undefined,
      reason: 'with --baseline, which compares all that is stored of two releases',
    },
    LIMIT,
  ],
  flow: [FORMAT],
  errors: [
    { flags: ['service', 'limit'], when: (_, args) => args.length > 0, reason: 'with the id of a group' },
    LIMIT,
  ],
  metrics: [
    {
      flags: ['period', 'service', 'name', 'limit', 'json'],
      when: ({ prometheus }) => prometheus,
      reason: 'with --prometheus, which prints all totals of all time as text',
    },
    LIMIT,
  ],
  servers: [LIMIT],
};

/** Makes every command say on stderr which of the flags that it was given have no effect. It then runs as usual. */
export function warnOfIgnoredFlags(program: Command): void {
  const given = new Map<string, Set<string>>();
  const listen = (command: Command): void => {
    for (const option of command.options) {
      const name = option.name();
      command.on(`option:${name}`, (value) => given.set(name, (given.get(name) ?? new Set()).add(value)));
    }
    command.commands.forEach(listen);
  };
  listen(program);
  program.hook('preAction', (_, command) => {
    const flags = command.optsWithGlobals();
    const rules = RULES[command.parent === program ? command.name() : `${command.parent?.name()} ${command.name()}`];
    for (const option of [...program.options, ...command.options]) {
      const name = option.name();
      const values = given.get(name);
      if (!values) continue;
      const rule = rules?.find((one) => one.flags.includes(name) && one.when(flags, command.args));
      if (rule) say(`--${name} is ignored ${rule.reason}.`);
      // A flag that may be repeated gathers its values in a list or an object.
      else if (values.size > 1 && typeof flags[option.attributeName()] !== 'object')
        say(`--${name} takes one value, so all but the last are ignored.`);
    }
  });
}
