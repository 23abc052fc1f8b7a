import type { Anomaly, AnomalyType } from '../model/anomaly.ts';
import { compilePatterns } from '../model/pattern.ts';

export type MuteRules = { [Type in AnomalyType]?: readonly string[] | undefined };

/** An anomaly is muted if a pattern for its type matches its name or its event. */
export function compileMute(rules: MuteRules): (anomaly: Anomaly) => boolean {
  const tests = new Map(Object.entries(rules).map(([type, patterns]) => [type, compilePatterns(patterns ?? [])]));
  return ({ type, name, event }) => {
    const matches = tests.get(type);
    return matches !== undefined && (matches(name) || (event !== undefined && matches(event)));
  };
}
