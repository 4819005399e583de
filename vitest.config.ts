import { cloudflareTest, readD1Migrations } from "@cloudflare/vitest-plugin";
import { defineConfig } from "vitest/config";
import { BaseSequencer, type TestSpecification } from "vitest/node";
import { bundleConsole } from "./cli/bundle.ts";

// Keeps wrangler off the network.
process.env.CLOUDFLARE_CF_FETCH_ENABLED = "false";
process.env.WRANGLER_SEND_METRICS = "false";

await bundleConsole("worker/console/dist");

const workerd = cloudflareTest({
  main: "test/worker/support/entry.ts",
  wrangler: { configPath: "wrangler.toml" },
  miniflare: {
    // Nothing leaves these tests, whatever address one of them names.
    outboundService: () => new Response("No network", { status: 503 }),
    bindings: {
      KERF_API_KEY: "kf_live_test",
      KERF_SIGNING_SECRET: "a secret that only the tests sign with",
      KERF_ENCRYPTION_SECRET: "a secret that only the tests encrypt with",
      KERF_PASSWORD: "the password",
      KERF_TIERS: {
        roomy: { requests_per_minute: null, concurrent_jobs: null },
        tiny: { requests_per_minute: null, concurrent_jobs: 1, monthly_bandwidth_bytes: 1000, max_upload_bytes: 600 },
      },
      KERF_MAX_ENCODERS: "2",
      KERF_PRIVATE_URLS: "true",
      // A developer's .dev.vars must not send the tests to a running encoder.
      KERF_ENCODER_URLS: "",
      MIGRATIONS: await readD1Migrations("migrations"),
    },
  },
});

/** The longest files start first, so that no worker is left running alone at the end. */
const LONGEST = [
  "samples",
  "faults",
  "cli",
  "split",
  "ordinary-files",
  "quality",
  "cuts",
  "origins",
  "s3-faults",
  "console",
  "package",
  "slow-storage",
];
class LongestFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]) {
    const rankOf = ({ moduleId }: TestSpecification) =>
      LONGEST.findIndex((name) => moduleId.endsWith(`/${name}.test.ts`)) + 1 || Infinity;
    return (await super.sort(files)).toSorted((a, b) => rankOf(a) - rankOf(b) || 0);
  }
}

export default defineConfig({
  test: {
    maxWorkers: 3,
    sequence: { sequencer: LongestFirst },
    silent: "passed-only",
    projects: [
      { test: { name: "unit", include: ["test/unit/**/*.test.ts"], testTimeout: 60_000 } },
      {
        plugins: [workerd],
        test: {
          name: "worker",
          include: ["test/worker/**/*.test.ts"],
          setupFiles: ["test/worker/support/setup.ts"],
          testTimeout: 120_000,
          hookTimeout: 60_000,
        },
      },
      {
        test: {
          name: "e2e",
          include: ["test/e2e/**/*.test.ts", "test/browser/**/*.test.ts", "test/compat/*.test.ts"],
          globalSetup: ["test/support/shared-service.ts"],
          testTimeout: 240_000,
          hookTimeout: 120_000,
        },
      },
      { test: { name: "faults", include: ["test/faults/*.test.ts"], testTimeout: 0 } },
    ],
  },
});
