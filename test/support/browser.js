import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';
import { afterAll, expect, onTestFinished } from 'vitest';
import { describeIf } from './services.js';

const onPath = (process.env.PATH ?? '')
  .split(delimiter)
  .flatMap((folder) => ['chromium', 'chromium-browser'].map((name) => join(folder, name)));
const executablePath = [process.env.TEST_CHROMIUM ?? '', ...onPath].find(existsSync);
const args = ['--disable-background-networking', '--disable-component-update', '--disable-sync', '--disable-quic'];
let browser;
afterAll(async () => (await browser)?.close());

export const describeInBrowser = describeIf(executablePath, 'there is no chromium on PATH or in TEST_CHROMIUM');

/** Opens a page. The test fails if the page breaks its policy, throws, opens a dialog or asks another server for anything. */
export async function visit(url, options) {
  browser ??= chromium.launch({ executablePath, args });
  const context = await (await browser).newContext({ permissions: ['clipboard-read', 'clipboard-write'], ...options });
  const page = await context.newPage();
  const problems = [];
  page.setDefaultTimeout(20_000);
  page.on('pageerror', (error) => problems.push(error.message));
  page.on('dialog', (dialog) => problems.push(dialog.message()));
  page.on('console', (message) => /policy/i.test(message.text()) && problems.push(message.text()));
  page.on(
    'request',
    (request) => new URL(request.url()).origin !== new URL(url).origin && problems.push(request.url()),
  );
  onTestFinished(async () => {
    await context.close();
    expect(problems).toEqual([]);
  });
  await page.goto(url);
  return page;
}
