import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Command, Option } from "commander";
import { KerfError } from "../container/contract/errors.ts";
import { LOCATIONS } from "../container/contract/locations.ts";
import { KerfApiError } from "./client/index.ts";
import { addClientCommands, wholeNumber } from "./commands/index.ts";
import { printable } from "./commands/terminal.ts";
import { isLoopback } from "./local/address.ts";
import { DEFAULT_STATE } from "./local/registry.ts";
import { ROOT } from "./project/paths.ts";
import { UsageError } from "./project/usage-error.ts";

// Node has four threads for files by default, and a local service's reads would wait behind the flushes of its uploads.
process.env.UV_THREADPOOL_SIZE ??= "16";

const program = new Command("kerf")
  .description("A video processing API for your own Cloudflare account, or one machine")
  .version(JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8")).version)
  .option("--url <url>", "the server (default: KERF_URL, or a Kerf running on this machine)")
  .option("--key <key>", "the server's API key (default: KERF_API_KEY)")
  .option("--json", "print the result as JSON")
  .configureHelp({ showGlobalOptions: true });

addClientCommands(program);

// These commands import their modules on demand, because loading them takes about a second.
program.commandsGroup("Running Kerf:");
program
  .command("serve")
  .description("run Kerf on this machine")
  .option("--port <number>", "the port to listen on; 0 picks a free one", wholeNumber(0, 65535), 8787)
  .option("--host <address>", "the address to listen on", "127.0.0.1")
  .option("--state <folder>", "where files, records and secrets are kept", DEFAULT_STATE)
  .option("--encoders <count>", "how many jobs run at once on this machine", wholeNumber(0, 64), 1)
  .option("--private-urls", "allow private addresses in users' URLs (default: on loopback, without KERF_PUBLIC_URL)")
  .option("--no-private-urls", "refuse private addresses on loopback too")
  .option("--open", "serve Bunpeg's routes, and no others, without a key")
  .addOption(new Option("--temporary").hideHelp())
  .addOption(new Option("--build <folder>").hideHelp())
  .addOption(new Option("--edge-cache").hideHelp())
  .addOption(new Option("--r2").hideHelp())
  .action(async (options) => (await import("./local/commands.ts")).serve({ ...options, json: program.opts().json }));

program
  .command("backup")
  .description("copy a local Kerf's files, records and secrets, even while it runs; a later run copies what is new")
  .argument("<folder>", "an empty folder, or an earlier backup")
  .option("--state <folder>", `the state folder (default: that of the running Kerf, or ${DEFAULT_STATE})`)
  .action(async (folder, options) =>
    (await import("./commands/backup.ts")).backup(folder, { ...program.opts(), ...options }),
  );

program
  .command("encoder")
  .description("run an encoder for a Kerf on another machine, with the secret KERF_ENCODER_TOKEN that both share")
  .option(
    "--worker-url <url>",
    "where that Kerf listens; by default, `wrangler dev` on this machine",
    "http://127.0.0.1:8787",
  )
  .option("--host <address>", "the address to listen on (default: every address)")
  .option("--port <number>", "the port to listen on", wholeNumber(0, 65535), 8788)
  .option("--state <folder>", "where scratch files are kept", `${DEFAULT_STATE}-encoder`)
  .action(async (options, command) => {
    const { runDevEncoder, runEncoder } = await import("./local/commands.ts");
    const isForOthers = ["host", "port", "state"].some((name) => command.getOptionValueSource(name) === "cli");
    const isLocal = isLoopback(URL.parse(options.workerUrl)?.hostname ?? "");
    await (isForOthers || !isLocal ? runEncoder({ host: "0.0.0.0", ...options }) : runDevEncoder(options));
  });

program
  .command("deploy")
  .description("deploy to your Cloudflare account; safe to repeat")
  .addOption(
    new Option(
      "--location <place>",
      "where to keep the bucket, the database and the containers (default: near you)",
    ).choices(LOCATIONS),
  )
  .action(async ({ location }) => {
    if (!existsSync(join(ROOT, "package-lock.json")))
      throw new UsageError("Deploy from a clone of Kerf, with `npm run deploy`.");
    const [{ deploy }, { wrangler }] = await Promise.all([import("./deploy.ts"), import("./project/wrangler.ts")]);
    await deploy(wrangler, console.log, process.env, { location, isLogged: !process.stdout.isTTY });
  });

program
  .command("build", { hidden: true })
  .description("build what the installed package runs")
  .action(async () => (await import("./build/package.ts")).buildPackage());

program
  .command("types", { hidden: true })
  .description("write the client's types and the manual's tables from the API's schemas")
  .action(async () => {
    const { API_TYPES_PATH, apiTypes } = await import("./build/api-types.ts");
    writeFileSync(join(ROOT, API_TYPES_PATH), apiTypes());
    const { currentPages } = await import("./build/doc-tables.ts");
    for (const { path, text } of currentPages()) writeFileSync(join(ROOT, path), text);
  });

program
  .command("console", { hidden: true })
  .description("build the console's static assets, as wrangler does before it runs or deploys")
  .action(async () => console.log(await (await import("./build/bundle.ts")).bundleConsole("worker/console/dist")));

try {
  await program.parseAsync();
} catch (error) {
  const isExpected =
    [UsageError, KerfError, KerfApiError].some((kind) => error instanceof kind) || "syscall" in Object(error);
  const { message, code }: { message?: string; code?: string } = Object(error);
  console.error(isExpected ? printable(message ?? "") : error);
  if (program.opts().json && !process.stdout.bytesWritten)
    console.log(JSON.stringify({ error: { error_code: code ?? null, message } }));
  process.exit(1);
}
