import axe from 'axe-core';
import { execFileSync } from 'node:child_process';
import { type Browser, type BrowserContextOptions, chromium, type Locator, type Page } from 'playwright-core';
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';
import { installChromium } from '../servers/installation.ts';
import { eventually } from '../support/service.ts';

export const [WIDE, NARROW] = [
  { width: 1280, height: 900 },
  { width: 380, height: 740 },
];

/** On a new machine, Chromium is installed first. */
const SET_UP_MS = 900_000;

let browser: Browser;

beforeAll(async () => {
  installChromium();
  const executablePath = execFileSync('sh', ['-c', 'command -v chromium'], { encoding: 'utf8' }).trim();
  browser = await chromium.launch({ executablePath, args: ['--disable-gpu', '--disable-quic'] });
}, SET_UP_MS);
afterAll(() => browser?.close());

/**
 * A page of a new browser profile. Whatever the test does, it fails if the page throws, opens a dialog, breaks its
 * content security policy or asks anything of an address outside `url`. A test that expects such a fault takes it out.
 */
export async function open(url: string, place = '', options: BrowserContextOptions = {}) {
  const context = await browser.newContext({ viewport: WIDE, ...options });
  context.setDefaultTimeout(30_000);
  const [faults, requests]: string[][] = [[], []];
  await context.exposeFunction('reportFault', (fault: string) => faults.push(fault));
  await context.addInitScript(() =>
    addEventListener('securitypolicyviolation', (event) => reportFault(`policy: ${event.effectiveDirective}`)),
  );
  context.on('weberror', (failure) => faults.push(`thrown: ${failure.error().stack}`));
  context.on('dialog', (dialog) => (faults.push(`dialog: ${dialog.message()}`), dialog.dismiss()));
  context.on('request', (request) => {
    requests.push(request.url());
    if (!request.url().startsWith(`${url}/`)) faults.push(`outside: ${request.url()}`);
  });
  onTestFinished(async () => {
    await context.close();
    expect(faults).toEqual([]);
  });
  const page = await context.newPage();
  const visit = (place: string) => page.goto(`${url}/#/${place}`);
  await visit(place);
  return {
    page,
    faults,
    requests,
    visit,
    main: page.getByRole('main'),
    card: (name: string) => page.getByRole('region', { name, exact: true }),
    button: (name: string | RegExp) => page.getByRole('button', { name, exact: true }),
    link: (name: string) => page.getByRole('link', { name, exact: true }),
    field: (name: string) => page.getByLabel(name, { exact: true }).and(page.locator('input, select, [role=textbox]')),
  };
}

const textOf = async (part: Locator) => (await part.allInnerTexts()).join(' ').replace(/\s+/g, ' ');

export const shows = (part: Locator, text: string | RegExp) => eventually(() => textOf(part)).toMatch(text);
export const stopsShowing = (part: Locator, text: string | RegExp) => eventually(() => textOf(part)).not.toMatch(text);

/** The text of each cell of a table's body. */
export const cellsOf = (part: Locator) =>
  part
    .locator('tbody tr')
    .evaluateAll((rows) => rows.map((row) => [...row.cells].map((cell) => cell.innerText.trim())));

/** Replaces an editor's text, as pasting does. */
export async function write(editor: Locator, text: string) {
  await editor.press('ControlOrMeta+a');
  await editor.page().keyboard.insertText(text);
}

async function violationsOn(page: Page) {
  if (!(await page.evaluate(() => 'axe' in window))) await page.evaluate(axe.source);
  const { violations, passes } = await page.evaluate(() => window.axe.run({ preload: false }));
  expect(passes.map(({ id }) => id)).toContain('color-contrast');
  return violations.flatMap(({ id, nodes }) =>
    nodes.map(({ html, failureSummary }) => `${id}: ${html} ${failureSummary}`),
  );
}

/** What the page shows now passes axe's checks and needs no sideways scrolling: light, dark and narrow. */
export async function checkLooks(page: Page, name: string) {
  const looks = [
    ['narrow', 'light', NARROW],
    ['dark', 'dark', WIDE],
    ['light', 'light', WIDE],
  ] as const;
  for (const [look, colorScheme, viewport] of looks) {
    await page.emulateMedia({ colorScheme });
    await page.setViewportSize(viewport);
    await page.evaluate(() => document.fonts.ready);
    expect(await violationsOn(page), `${name}, ${look}`).toEqual([]);
    const overflow = await page.evaluate(
      () => document.documentElement.scrollWidth - document.documentElement.clientWidth,
    );
    expect(overflow, `${name}, ${look}`).toBeLessThanOrEqual(0);
    const folder = process.env.SLUICE_TEST_SCREENSHOTS;
    if (folder) await page.screenshot({ path: `${folder}/${name}-${look}.png`, fullPage: true });
  }
}
