import fc from 'fast-check';

// The settings of whoever runs the tests must not reach the lens under test.
for (const name of Object.keys(process.env)) {
  if (/^(?:EVENT_LENS_|NO_COLOR$|FORCE_COLOR$|COLUMNS$|GITHUB_)/.test(name)) delete process.env[name];
}
fc.configureGlobal({ seed: 20_260_301, numRuns: 200 });
