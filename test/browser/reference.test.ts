import { expect } from "vitest";
import { kerf, newAccount } from "../support/kerf.ts";
import { browserTest, HOME_HOST } from "./chromium.ts";

// Over plain HTTP on a home network, where a browser withholds its secure features.
const home = kerf.origin.replace("127.0.0.1", HOME_HOST);

browserTest(
  "the reference shows a route's example and sends it with a key, without leaving its origin",
  async ({ page }) => {
    const account = await newAccount();
    const [origins, problems] = [new Set(), []];
    page.context().on("request", (request) => origins.add(new URL(request.url()).origin));
    page.on("pageerror", (error) => problems.push(error.message));
    // A request that the policy blocks never reaches the network, so it is caught here instead.
    await page.exposeFunction("reportViolation", (violation) => problems.push(violation));
    await page.addInitScript(() =>
      addEventListener("securitypolicyviolation", (event) =>
        reportViolation(`${event.violatedDirective} ${event.blockedURI}`),
      ),
    );

    await page.goto(`${home}/api/docs`);
    expect(await page.getByRole("link", { name: "The manual", exact: true }).getAttribute("href")).toBe("/llm.txt");

    await page.getByRole("link", { name: "Keys", exact: true }).click();
    await page
      .getByRole("link", { name: /^Create a key/ })
      .first()
      .click();
    const route = page.getByRole("region", { name: "Create a key", exact: true });
    await route.getByText('"Production server"').first().waitFor();
    await route.getByText("kf_live_GENERATED_KEY").first().waitFor();

    await route.getByRole("button", { name: /Test Request/ }).click();
    const client = page.getByRole("dialog", { name: "API Client" });
    await client.getByRole("textbox", { name: "Bearer Token" }).fill(account.key);
    const sent = page.waitForResponse(`${home}/api/v1/keys`);
    await client.getByRole("button", { name: /^Send post request/ }).click();
    const response = await sent;
    expect([response.status(), response.request().headers().authorization]).toEqual([200, `Bearer ${account.key}`]);

    const [created] = (await account.get("/keys")).data;
    expect(created.name).toBe("Production server");
    await client.getByText(created.id).first().waitFor();
    expect([...origins]).toEqual([home]);
    expect(problems).toEqual([]);
    expect(await page.evaluate(() => JSON.stringify({ ...localStorage }))).not.toContain(account.key);
  },
);

browserTest("on loopback, where Scalar offers its hosted features by default, none is shown", async ({ page }) => {
  await page.goto(`${kerf.origin}/api/docs`);
  await page.getByRole("heading", { name: "Trying a request" }).waitFor();
  expect(await page.getByText(/Ask AI|MCP|Open API Client|Developer Tools/).count()).toBe(0);
});
