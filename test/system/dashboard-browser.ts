import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { type Browser, chromium } from "playwright-core";
import { afterAll, beforeAll, expect, onTestFinished } from "vitest";

const QUIET = [
  "--disable-gpu",
  "--disable-quic",
  "--no-first-run",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
  "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
];

function findChromium() {
  const found = process.env.PATH.split(delimiter)
    .flatMap((dir) => ["chromium", "chromium-browser"].map((name) => join(dir, name)))
    .find(existsSync);
  if (!found) throw new Error("These tests need chromium on the PATH. On Debian: apt-get install chromium");
  return found;
}

/** One browser for a test file. A page fails its test if it throws, breaks its policy or calls elsewhere. */
export function useBrowser() {
  let browser: Browser;
  beforeAll(async () => {
    browser = await chromium.launch({ executablePath: findChromium(), args: QUIET });
  });
  afterAll(() => browser?.close());

  return async function open(url, options) {
    const page = await browser.newPage(options);
    const faults = [];
    page.on("pageerror", (error) => faults.push(error.message));
    page.on("request", (request) => {
      if (!/^(http:\/\/127\.0\.0\.1:|file:)/.test(request.url())) faults.push(request.url());
    });
    await page.exposeFunction("reportFault", (fault) => faults.push(fault));
    await page.addInitScript(() =>
      addEventListener("securitypolicyviolation", (event) => window.reportFault(event.violatedDirective)),
    );
    onTestFinished(async () => {
      await page.close();
      expect(faults).toEqual([]);
    });
    await page.goto(url);
    return page;
  };
}

/** Waits until what `locator` finds holds the text. */
export function shows(locator, text) {
  return expect.poll(() => locator.allInnerTexts().then(String), { timeout: 30_000 }).toContain(text);
}
