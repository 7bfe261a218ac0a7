import { execFileSync } from 'node:child_process';
import { chromium } from 'playwright-core';
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';
import { eventually, openWorkspace } from '../support/weir.ts';

/** Starts Chromium and a workspace for the suite that calls it. */
export function useBrowser() {
  const cleanUps = [];
  let browser;
  const suite = { workspace: undefined, open };

  beforeAll(async () => {
    const executablePath = execFileSync('sh', ['-c', 'command -v chromium'], { encoding: 'utf8' }).trim();
    browser = await chromium.launch({ executablePath, args: ['--disable-gpu', '--disable-quic'] });
    suite.workspace = await openWorkspace((action) => cleanUps.push(action));
  });
  afterAll(() => Promise.all([browser?.close(), ...cleanUps.map((action) => action())]));

  /** The test fails if the page logs anything that `expected` does not match, or asks another origin for anything. */
  async function open(url, { expected = undefined, ...options } = {}) {
    const permissions = ['clipboard-read', 'clipboard-write'];
    const page = await browser.newPage({ timezoneId: 'Asia/Kolkata', permissions, ...options });
    page.setDefaultTimeout(60_000);
    const complaints = [];
    page.on('console', (message) => complaints.push(`${message.text()} at ${message.location().url}`));
    page.on('pageerror', (error) => complaints.push(error.stack));
    page.on('request', (request) => {
      if (new URL(request.url()).origin !== new URL(url).origin) complaints.push(`fetched ${request.url()}`);
    });
    onTestFinished(async () => {
      await page.close();
      expect(complaints.filter((text) => !expected?.test(text))).toEqual([]);
    });
    await page.goto(url);
    return page;
  }

  return suite;
}

/** The text of each cell that has any, row by row. */
export function rowsIn(page, region) {
  return page
    .getByRole('region', { name: region, exact: true })
    .locator('tbody tr')
    .evaluateAll((rows) => rows.map((row) => [...row.cells].map((cell) => cell.textContent.trim()).filter(Boolean)));
}

export const labelsIn = async (page) => (await rowsIn(page, 'Groups')).map(([label]) => label);
export const button = (page, name) => page.getByRole('button', { name, exact: typeof name === 'string' });
export const combobox = (page, name) => page.getByRole('combobox', { name, exact: true });

/** Asks the page, because Playwright's `url()` hears of a `pushState` only some time after the action that caused it. */
export const addressOf = (page) => page.evaluate(() => location.href);
export const parameter = async (page, name) => new URL(await addressOf(page)).searchParams.get(name);

export async function copied(page, name) {
  const target = button(page, name).first();
  // The confirmation is brief, and polling for it on a busy machine can miss it.
  const shown = await target.evaluateHandle((element) => {
    const texts = [];
    const note = () => texts.push(element.textContent);
    new MutationObserver(note).observe(element, { subtree: true, childList: true, characterData: true });
    return texts;
  });
  await target.click();
  await eventually(async () => expect(await shown.jsonValue()).toContain('Copied'));
  return page.evaluate(() => navigator.clipboard.readText());
}
