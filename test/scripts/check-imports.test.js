import { join } from 'node:path';
import { expect, it } from 'vitest';
import { project, ROOT } from '../support/project.js';

it('fails on an import against the layout, and on a cycle', async () => {
  const app = project();
  app.write('src/store/a.ts', "import type { B } from '../writer/b.ts';");
  app.write('src/writer/b.ts', "export { a } from '../store/a.ts';");
  const { code, stdout } = await app.start([join(ROOT, 'scripts/check-imports.js')]).done;
  expect(code).toBe(1);
  expect(stdout).toBe('store/a.ts may not import writer/b.ts\nimport cycle: store/a.ts > writer/b.ts > store/a.ts\n');
});
