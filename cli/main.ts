import { Command, InvalidArgumentError } from "commander";
import { UsageError } from "./project.ts";

const wholeNumber = (min: number, max: number) => (text: string) => {
  if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
  throw new InvalidArgumentError(`Expected a whole number from ${min} to ${max}.`);
};

// Each command loads its own modules: the image's build stage runs `bundle` where workerd is not set up.
const program = new Command("kerf").description(
  "A video processing API for your own Cloudflare account, or one machine",
);

program
  .command("serve")
  .description("run Kerf on this machine")
  .option("--port <number>", "the port to listen on; 0 picks a free one", wholeNumber(0, 65535), 8787)
  .option("--host <address>", "the address to listen on", "127.0.0.1")
  .option("--state <folder>", "where files, records and secrets are kept", ".kerf")
  .option("--encoders <count>", "how many jobs run at once", wholeNumber(1, 64), 1)
  .option("--private-urls", "let users' URLs name private addresses (default: only when listening on loopback)")
  .option("--no-private-urls", "refuse private addresses on loopback too")
  .action(async (options) => (await import("./local/commands.ts")).serve(options));

program
  .command("encoder")
  .description("set up and run an encoder for `wrangler dev`")
  .option("--worker-url <url>", "where `wrangler dev` listens", "http://127.0.0.1:8787")
  .action(async (options) => (await import("./local/commands.ts")).runDevEncoder(options));

program
  .command("deploy")
  .description("deploy to your Cloudflare account; safe to repeat")
  .action(async () => {
    const [{ deploy }, { wrangler }] = await Promise.all([import("./deploy.ts"), import("./wrangler.ts")]);
    await deploy(wrangler, console.log, process.env);
  });

program
  .command("bundle")
  .description("build the encoder, as the container image does")
  .argument("[folder]", "where to write it", "container/dist")
  .action(async (folder) => console.log(await (await import("./bundle.ts")).bundleEncoder(folder)));

program
  .command("console")
  .description("build the console's static assets, as wrangler does before it runs or deploys")
  .action(async () => console.log(await (await import("./bundle.ts")).bundleConsole("worker/console/dist")));

try {
  await program.parseAsync();
} catch (error) {
  console.error(error instanceof UsageError ? error.message : error);
  process.exit(1);
}
