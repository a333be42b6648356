import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { type Browser, chromium } from 'playwright-core';
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';

function executable(): string {
  const onPath = process.env.PATH.split(delimiter).flatMap((folder) =>
    ['chromium', 'chromium-browser'].map((name) => join(folder, name)),
  );
  const found = process.env.CHROMIUM ?? onPath.find(existsSync);
  if (!found) throw new Error('There is no chromium on the PATH. Install it, or name its file in $CHROMIUM.');
  return found;
}

/** One browser for the tests of a file. A test fails if its page throws, breaks its policy or asks elsewhere. */
export function useChromium() {
  let browser: Browser;
  beforeAll(async () => {
    browser = await chromium.launch({ executablePath: executable(), args: ['--disable-gpu', '--disable-quic'] });
  });
  afterAll(() => browser?.close());

  return async function visit(url: string) {
    const page = await browser.newPage();
    const faults: string[] = [];
    page.on('pageerror', (error) => faults.push(error.message));
    page.on('console', (message) => /Failed to load resource/.test(message.text()) || faults.push(message.text()));
    page.on('request', (request) => request.url().startsWith(url) || faults.push(request.url()));
    onTestFinished(async () => {
      await page.close();
      expect(faults).toEqual([]);
    });
    await page.goto(url);
    const textsOf = (selector: string) => expect.poll(() => page.locator(selector).allTextContents());
    return {
      page,
      textsOf,
      /** The texts of the table's body, row by row, without the last column. */
      rows: () =>
        expect.poll(() =>
          page
            .locator('[role=grid] tbody tr')
            .evaluateAll((rows) => rows.map(({ cells }) => [...cells].slice(0, -1).map((cell) => cell.textContent))),
        ),
      alerts: () => expect.poll(async () => (await page.getByRole('alert').allTextContents()).join()),
      press: (name: string) => page.getByRole('button', { name, exact: true }).click(),
      square: (name: string | RegExp) => page.getByRole('gridcell', { name, exact: true }),
      async enter(label: string, text: string) {
        await page.getByLabel(label, { exact: true }).fill(text);
        await page.keyboard.press('Enter');
      },
      async goTo(path: string) {
        await page.getByLabel('Go to a path').fill(path);
        await page.keyboard.press('Enter');
        await textsOf('.crumbs button:last-of-type').toEqual([path.split('.').at(-1)]);
      },
    };
  };
}
