import { COMMAND, project } from './project.js';

export const NODE = process.execPath;

/** A project with these files, whose commands can be started under `event-lens run`. */
export function running(files) {
  const app = project();
  for (const [name, text] of Object.entries(files)) app.write(name, text);
  return {
    ...app,
    traced: (args, flags = [], options) => app.start([COMMAND, 'run', ...flags, '--', ...args], options),
    /** Each trace as `bus:name(children)`, oldest first. */
    async seen() {
      const traces = await Promise.all(
        (await app.json('traces --limit 200')).reverse().map(({ traceId }) => app.json(`trace ${traceId}`)),
      );
      return traces.map(({ spans }) =>
        spans
          .map(({ kind, name, attributes }) => (kind === 'dispatch' ? `${attributes?.bus}:${name}` : name))
          .join(' '),
      );
    },
  };
}
