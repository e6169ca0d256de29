import { existsSync } from "node:fs";
import { join } from "node:path";
import { chromium } from "playwright-core";
import { beforeAll, expect, test } from "vitest";
import { lookup } from "../support/dig.js";
import { describeWithLab, Lab, labZone, OPERATOR_NS } from "../support/lab/index.js";
import { startKnot } from "../support/lab/knot.js";
import { untilStep } from "../support/lab/status.js";
import { defer, eventually } from "../support/tools.js";
import { Api, TOKEN } from "./support.js";

const MARKUP = "<img/src=x/onerror=alert`1`><b>";
const CUSTOMERS = "atelier bakery cinema dentist florist garage hotel joinery kiosk library museum nursery".split(" ");

async function openBrowser() {
  const paths = process.env.PATH.split(":").map((directory) => join(directory, "chromium"));
  const args = ["gpu", "quic", "background-networking", "component-update", "sync"].map((name) => `--disable-${name}`);
  const browser = await chromium.launch({ executablePath: paths.find(existsSync), args: [...args, "--no-first-run"] });
  defer(() => browser.close());
  return browser.newPage({ viewport: { width: 1280, height: 900 } });
}

describeWithLab("chromium")("an operator looks at the dashboard", () => {
  const api = new Api();
  const complaints = [];
  let lab, server, page;

  const texts = (selector) => page.locator(selector).allTextContents();
  const until = (selector, expected) => eventually(async () => expect(await texts(selector)).toEqual(expected));
  const visit = async (zone) => {
    await page.goto(`${api.url}#/${encodeURIComponent(zone)}`);
    await until("#zone h1", [zone]);
  };
  /** `SCREENSHOTS=DIRECTORY npm test -- test/api/dashboard` keeps pictures. docs/dashboard.png is rollover.png. */
  const picture = (name, fullPage = true) =>
    process.env.SCREENSHOTS && page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}.png`), fullPage });

  beforeAll(async () => {
    lab = await Lab.start(71, { test: { records: [] } });
    const mixed = labZone("www A 192.0.2.1", [...OPERATOR_NS, "ns.backup.test."]);
    const backup = lab.address(2, 1);
    await startKnot(backup, [
      { origin: "backup.test", text: labZone(`ns A ${backup}`, ["ns.backup.test."]) },
      { origin: "mixed.example", text: mixed },
    ]);
    const names = CUSTOMERS.flatMap((name) => [`${name}.example`, `${name}.test`]);
    server = await lab.startOperator({
      config: {
        api: api.settings,
        policies: { slow: { "first-cds": "safe", "dnskey-ttl": "1h", "parent-check-interval": "1h" } },
        zones: Object.fromEntries(names.map((name) => [name, { policy: "slow" }])),
      },
      zones: {
        ...Object.fromEntries(names.map((name) => [name, labZone()])),
        "coffee.test": labZone(),
        "mixed.example": mixed,
        "broken.example": labZone(`www A ${MARKUP}`),
      },
    });
    await lab.delegate("backup.test", { "ns.backup.test": backup });
    await lab.delegate("mixed.example", [...OPERATOR_NS, "ns.backup.test"]);
    await lab.delegate("coffee.test");
    page = await openBrowser();
    page.on("pageerror", (error) => complaints.push(error.message));
    page.on("console", (message) => /Failed to load/.test(message.text()) || complaints.push(message.text()));
    page.on("request", (request) => request.url().startsWith(api.url) || complaints.push(request.url()));
  });

  test("nothing shows until the right token is given", async () => {
    await page.goto(api.url);
    await page.fill("#token", "not-the-right-token");
    await page.keyboard.press("Enter");
    await until("#refusal", ["The server does not accept this token."]);
    await picture("sign-in");
    expect(await page.content()).not.toContain("bakery");
    await page.fill("#token", TOKEN);
    await page.keyboard.press("Enter");
    await until(".tile.all strong", ["30"]);
  });

  test("zones are paged, searched, and filtered by their counts", async () => {
    await page.getByRole("button", { name: "Next" }).click();
    await until("footer .range", ["26–30 of 30"]);
    await page.getByRole("button", { name: "Previous" }).click();
    await until("footer .range", ["1–25 of 30"]);
    await page.fill("#search", "BAK");
    await until("nav .name", ["bakery.example", "bakery.test"]);
    await page.fill("#search", "");
    await page.getByRole("button", { name: "1 Not loaded" }).click();
    await until("nav .name", ["broken.example"]);
    await until(".tile:focus", ["1Not loaded"]);
    await page.getByRole("button", { name: "All zones" }).click();
  });

  test("a customer's text stays text, and the page could not make it markup if it tried", async () => {
    await page.locator("nav a", { hasText: "broken.example" }).click();
    await until(".story pre", [expect.stringContaining(`www A ${MARKUP}`)]);
    await picture("broken");
    expect(await page.locator("main img, main b").count()).toBe(0);
    expect(complaints).toEqual([]);
    await expect(page.evaluate(() => (document.body.innerHTML = "<b>"))).rejects.toThrow(/TrustedHTML/);
    complaints.length = 0;
  });

  test("the chain of trust shows the signals, and which nameserver differs", async () => {
    await untilStep(server, "mixed.example", "consistent", { text: expect.stringContaining("serves no CDS") });
    await visit("mixed.example");
    await until("[aria-label=Signals] .bad strong", ["ns.backup.test"]);
    expect(await texts("[aria-label=Signals] .good strong")).toEqual(["ns1.operator.example", "ns2.operator.example"]);
    expect(await texts(".problems li")).toEqual([expect.stringContaining("serves no CDS at mixed.example")]);
    expect(await texts("[aria-label='DS at the parent'] strong")).toEqual(["No DS"]);
    await picture("differs");
  });

  test("a rollover shows the old DS, the new CDS and both keys, and its timeline follows the parent", async () => {
    const tagOf = async (from, type) => (await lookup(from, "coffee.test", type))[0].split(" ")[0];
    await lab.enterDs("coffee.test", server);
    await untilStep(server, "coffee.test", "secure", { state: "done" });
    const old = await tagOf(lab.parents[0], "DS");
    expect((await api.read("/v1/zones/coffee.test/ds")).parent.onAll).toEqual([expect.stringMatching(`^${old} 13 2 `)]);
    await api.call("POST", "/v1/zones/coffee.test/roll");
    await untilStep(server, "coffee.test", "ds-change", { state: "waiting" });
    await untilStep(server, "coffee.test", "consistent", { state: "done" });
    const next = await tagOf(server, "CDS");
    await visit("coffee.test");
    await until(".timeline [aria-current] strong", ["Parent replaces the DS"]);
    expect(await texts(".timeline .done strong")).toEqual(["Started", "New key reaches caches"]);
    expect(await texts("[aria-label='DS at the parent'] .good strong")).toEqual([`DS ${old}`]);
    expect(await texts("[aria-label='CDS in the zone'] .pending strong")).toEqual([`CDS ${next}`]);
    expect(await texts("[aria-label=Keys] .good strong")).toEqual([`CSK ${old}`]);
    expect(await texts("[aria-label=Keys] .pending strong")).toEqual([`CSK ${next}`]);
    await page.mouse.move(0, 0);
    await picture("rollover", false);

    await page.setViewportSize({ width: 390, height: 800 });
    await page.emulateMedia({ colorScheme: "dark" });
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(390);
    await picture("phone");

    await lab.enterDs("coffee.test", server);
    await until("[aria-label=Keys] strong", [`CSK ${next}`]);
    await until(".timeline", []);
    await until(".history li:first-child span", [expect.stringMatching(/^rollover finished|removed$/)]);
  });

  test("a nameserver that lacks our key makes the delegation count as stuck", async () => {
    await untilStep(server, "mixed.example", "move", { state: "blocked" });
    await eventually(async () => expect((await api.read("/v1/status")).stuckDelegations).toBe(1));
  });

  test("the page loaded nothing from elsewhere, says when the server is gone, and forgets on signing out", async () => {
    expect(complaints).toEqual([]);
    await server.stop();
    await page.fill("#search", "x");
    await until("#notice", ["Not up to date: the server does not answer"]);
    await page.click("#sign-out");
    expect(await page.evaluate(() => sessionStorage.length)).toBe(0);
    expect(await page.content()).not.toContain("bakery");
  });
});
