import { readFile } from "node:fs/promises";
import { cloudflareTest, readD1Migrations } from "@cloudflare/vitest-plugin";
import { defineConfig, type Plugin } from "vitest/config";
import { BaseSequencer, parseCLI, type TestSpecification } from "vitest/node";
import { bundleConsole } from "./cli/build/bundle.ts";
import { filesOfSuite } from "./test/suites.ts";

// These settings keep wrangler off the network.
process.env.CLOUDFLARE_CF_FETCH_ENABLED = "false";
process.env.WRANGLER_SEND_METRICS = "false";

await bundleConsole("worker/console/dist");

// A file or a test that is named on the command line runs whichever suite it belongs to.
const { filter, options } = parseCLI(["vitest", ...process.argv.slice(2)], { allowUnknownOptions: true });
const namesTests = filter.length > 0 || options.testNamePattern !== undefined;
const files = filesOfSuite(namesTests ? "all" : (process.env.KERF_TEST_SUITE ?? "all"));
const projectOf = (file: string) => /^test\/(unit|worker|faults)\//.exec(file)?.[1] ?? "e2e";
const project = (name: string) => ({ name, include: files.filter((file) => projectOf(file) === name) });

/** `@cloudflare/containers` ships source maps without their sources. Vite warns about each map that it loads. */
const skipContainersSourceMaps: Plugin = {
  name: "skip-containers-source-maps",
  load: {
    filter: { id: /\/@cloudflare\/containers\/dist\/.*\.js$/ },
    handler: async (path) => (await readFile(path, "utf8")).replace(/^\/\/# sourceMappingURL=.*$/m, ""),
  },
};

const workerd = cloudflareTest({
  main: "test/worker/support/entry.ts",
  wrangler: { configPath: "wrangler.toml" },
  miniflare: {
    // No request reaches the network, whatever address a test gives the Worker.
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
      PUBLISHING_SEEDS: process.env.KERF_PUBLISHING_SEEDS ?? "4",
      MIGRATIONS: await readD1Migrations("migrations"),
    },
  },
});

/** The longest files start first, so that no worker is left running alone at the end. */
const LONGEST_FIRST = [
  "e2e/samples",
  "e2e/av1-targets",
  "e2e/ordinary-files",
  "e2e/just-in-time",
  "e2e/changing-sources",
  "e2e/timelines",
  "e2e/quality",
  "e2e/speech",
  "e2e/origins",
  "e2e/s3-faults",
  "e2e/random-trims",
  "e2e/cli",
  "browser/every-action",
  "browser/console",
  "browser/embed",
  "browser/editors",
  "e2e/split",
  "e2e/launcher",
  "e2e/hosted-speech",
  "e2e/move-objects",
  "e2e/slow-storage",
  "e2e/manual",
  "e2e/package",
  "faults/faults",
  "e2e/flow",
  "e2e/encode",
  "e2e/webhooks",
  "worker/publishing-model",
  "worker/edge",
  "worker/slow-writes",
  "worker/health",
  "e2e/hls",
];
class LongestFirst extends BaseSequencer {
  override async sort(specifications: TestSpecification[]) {
    const rankOf = ({ moduleId }: TestSpecification) =>
      LONGEST_FIRST.findIndex((name) => moduleId.endsWith(`/${name}.test.ts`)) + 1 || Infinity;
    return (await super.sort(specifications)).toSorted((a, b) => rankOf(a) - rankOf(b) || 0);
  }
}

export default defineConfig({
  test: {
    maxWorkers: 3,
    sequence: { sequencer: LongestFirst },
    silent: "passed-only",
    // Vitest lists every test that takes longer than this. Its default of 300 ms would list nearly every media test.
    slowTestThreshold: 120_000,
    // Vitest would suggest sharing one process between files, but the files keep state in their modules.
    experimental: { diagnostics: { isolate: false } },
    projects: [
      { test: { ...project("unit"), testTimeout: 60_000 } },
      {
        plugins: [workerd, skipContainersSourceMaps],
        test: {
          ...project("worker"),
          setupFiles: ["test/worker/support/setup.ts"],
          testTimeout: 120_000,
          hookTimeout: 60_000,
        },
      },
      {
        test: {
          ...project("e2e"),
          globalSetup: ["test/support/shared-service.ts"],
          testTimeout: 240_000,
          hookTimeout: 120_000,
        },
      },
      { test: { ...project("faults"), testTimeout: 0 } },
    ],
  },
});
