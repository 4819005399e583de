import { type Command, InvalidArgumentError, Option } from "commander";
import { MAX_STREAMS } from "../../container/contract/media.ts";
import { FILE_SORTS, FILE_TYPES } from "../../worker/schemas/file.ts";
import { JOB_STATUSES } from "../../worker/schemas/job.ts";
import * as account from "./account.ts";
import { doctor } from "./doctor.ts";
import * as files from "./files.ts";
import * as jobs from "./jobs.ts";
import { processFile } from "./process.ts";
import { processFolder } from "./process-folder.ts";
import { parametersOf, variableOf } from "./processing.ts";
import { addPublishingCommands } from "./publishing-commands.ts";
import { inSession, type Run } from "./session.ts";
import * as speech from "./speech.ts";

export const wholeNumber = (min: number, max: number) => (text: string) => {
  if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
  throw new InvalidArgumentError(`Expected a whole number from ${min} to ${max}.`);
};

function addFilter(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const [, key, value = ""] = /^([^=]+)=(.*)$/s.exec(text) ?? [];
  if (key === undefined) throw new InvalidArgumentError("Expected KEY=VALUE.");
  if (Object.hasOwn(earlier, key)) throw new InvalidArgumentError(`The key ${key} may be given only once.`);
  return { ...earlier, [key]: value };
}

function addVariable(text: string, earlier: Record<string, unknown> = {}): Record<string, unknown> {
  const [[name, value] = ["", ""]] = Object.entries(addFilter(text));
  return { ...earlier, [name]: variableOf(value) };
}

const VAR_FLAG = ["--var <name=value>", "a value for {{name}} in the profile; repeatable", addVariable] as const;

const PROFILES_FLAG = ["--profiles <file>", "import this profiles.yaml first"] as const;

const EXTENSIONS_FLAG = [
  "--extensions <list>",
  "the extensions to take from a folder, such as mov,wav (default: common video extensions)",
] as const;

const withTaskOptions = (command: Command) =>
  command
    .option("-p, --profile <name>", "a profile; `kerf profiles` lists them")
    .option("-w, --workflow <name>", "a workflow; `kerf workflows` lists them")
    .option("--operations <json>", `a list of operations, such as '[{"type": "resize", "height": 720}]'`)
    .option(...VAR_FLAG)
    .option(...PROFILES_FLAG);

const withResultOptions = (command: Command) =>
  command
    .option("-o, --output <path>", "a file or a folder to save the result in (default: print its URL)")
    .option("--no-wait", "only queue the work, and print its id")
    .option(...PROFILES_FLAG);

function addFileCommands(group: Command, run: Run): void {
  group
    .command("list", { isDefault: true })
    .option("--search <words>", "only the files whose name, title, description, path or recording date has these words")
    .option("--metadata <key=value>", "only the files whose user_metadata has this value; repeatable", addFilter)
    .option("--folder <path>", "only the files that were uploaded from under this folder")
    .addOption(new Option("--type <type>").choices(FILE_TYPES))
    .addOption(new Option("--sort <order>").choices(FILE_SORTS))
    .option("--limit <count>", "how many files to list", wholeNumber(1, 1000), 20)
    .action(({ search, metadata, ...query }) =>
      run((session) => files.list(session, { q: search, user_metadata: metadata, ...query })),
    );
  group
    .command("show")
    .argument("<id>")
    .action((id) => run((session) => files.show(session, id)));
  group
    .command("download")
    .argument("<id>")
    .option("-o, --output <path>", "a file or a folder", ".")
    .action((id, { output }) => run((session) => files.download(session, id, output)));
  group
    .command("delete")
    .argument("<ids...>")
    .option("--children", "delete the files that were made from them too")
    .action((ids, { children }) => run((session) => files.remove(session, ids, children)));
}

/** Adds the commands that call a server's API. */
export function addClientCommands(program: Command): void {
  const common = <Own extends object>(own: Own) => ({ ...program.opts(), ...own });
  const run: Run = (command) => inSession(program.opts(), false, command);
  const source = ["<file>", "a path, or the id of an uploaded file"] as const;

  program.commandsGroup("Processing:");
  withTaskOptions(
    program
      .command("process")
      .description("process a file and save the result")
      .argument("[file]", `${source[1]}; a timeline of other files needs none`),
  )
    .option("-o, --output <path>", "a file, whose extension sets the format, or a folder", ".")
    .action((file, options) => processFile(file, common(options)));
  withTaskOptions(
    program.command("process-folder").description("process every video under a folder").argument("<folder>"),
  )
    .requiredOption("-o, --output <folder>", "where to save the results, in the same folder structure")
    .option(...EXTENSIONS_FLAG)
    .option("--watch", "keep running, and take each new file once it has finished arriving")
    .option("--settle <seconds>", "with --watch, how long a file must stay unchanged", wholeNumber(1, 86_400), 10)
    .option(
      "--concurrency <count>",
      "how many files to process at once (default: the number of encoders plus two, up to 8)",
      wholeNumber(1, 64),
    )
    .option("--force", "process files again even if they are already done")
    .action((folder, options) => processFolder(folder, common(options)));
  for (const kind of ["profile", "workflow"]) {
    withResultOptions(
      program
        .command(kind)
        .description(`run a ${kind} on a file`)
        .argument(...source)
        .argument("<name>")
        .option(...VAR_FLAG),
    ).action((file, name, options) => processFile(file, common({ ...options, [kind]: name })));
  }
  withResultOptions(
    program
      .command("create")
      .description("run one operation on a file")
      .argument(...source)
      .argument("<operation>"),
  )
    .option("--params <json>", `the operation's parameters, such as '{"crf": 18}'`, parametersOf)
    .action((file, operation, options) =>
      processFile(file, common({ ...options, definition: { operation, parameters: options.params } })),
    );
  program
    .command("transcribe")
    .description("write a file's subtitles and timed words beside it")
    .argument(...source)
    .option("--language <code>", "the spoken language, such as en")
    .option("--track <index>", "the audio stream (default: the main one)", wholeNumber(0, MAX_STREAMS))
    .option("-o, --output <folder>", "save them here instead", (folder) => `${folder}/`)
    .action((file, options) => speech.transcribe(file, common(options)));

  program.commandsGroup("Publishing:");
  addPublishingCommands(program, run);

  program.commandsGroup("Files and jobs:");
  addFileCommands(program.command("files").description("list, show, download or delete files"), run);
  program
    .command("search")
    .description("find where words are spoken, in the files that have been transcribed")
    .argument("<words...>")
    .option("--limit <count>", "how many places to list", wholeNumber(1, 1000), 20)
    .action((words, { limit }) => run((session) => speech.search(session, words, limit)));
  program
    .command("upload")
    .description("upload files, or the videos under a folder that are not there yet, and print their ids")
    .argument("<paths...>")
    .option(...EXTENSIONS_FLAG)
    .action((paths, { extensions }) => run((session) => jobs.upload(session, paths, extensions)));
  program
    .command("list")
    .description("list jobs, newest first")
    .addOption(new Option("--status <status>").choices(JOB_STATUSES))
    .option("--batch <id>", "only the jobs of this batch")
    .option("--file <id>", "only the jobs of this file")
    .option("--metadata <key=value>", "only the jobs whose metadata has this value; repeatable", addFilter)
    .option("--limit <count>", "how many jobs to list", wholeNumber(1, 1000), 20)
    .action((options) => run((session) => jobs.list(session, options)));
  for (const [name, verb, command] of [
    ["status", "show", jobs.status],
    ["watch", "wait for", jobs.watch],
    ["cancel", "cancel", jobs.cancel],
    ["delete", "erase the record of", jobs.remove],
  ] as const) {
    program
      .command(name)
      .description(`${verb} a job or a batch`)
      .argument("<id>")
      .action((id) => run((session) => command(session, id)));
  }
  program
    .command("download")
    .description("save the results of a job or a batch")
    .argument("<id>")
    .option("-o, --output <path>", "a file or a folder", ".")
    .action((id, { output }) => run((session) => jobs.download(session, id, output)));

  program.commandsGroup("Account:");
  for (const kind of ["profiles", "workflows"] as const) {
    const group = program.command(kind).description(`list, show, import, export or delete ${kind}`);
    // If no server is running, these commands start a temporary one and show the built-in definitions.
    const read: Run = (command) => inSession(program.opts(), true, command);
    group.command("list", { isDefault: true }).action(() => read((session) => account.listDefinitions(session, kind)));
    group
      .command("show")
      .argument("<name>")
      .action((name) => read((session) => account.showDefinition(session, kind, name)));
    group
      .command("delete")
      .argument("<name>")
      .action((name) => run((session) => account.deleteDefinition(session, kind, name)));
    group
      .command("import")
      .description("add the profiles and workflows of a profiles.yaml")
      .argument("<file>")
      .action((path) => run((session) => account.importProfiles(session, path)));
    group
      .command("export")
      .description("write the profiles and workflows as a profiles.yaml")
      .option("-o, --output <file>")
      .option("--built-in", "include the built-in profiles and workflows")
      .action((options) => read((session) => account.exportProfiles(session, options)));
  }
  program
    .command("stats")
    .description("show job counts and usage")
    .option("--account <id>", "show another account's, as the operator")
    .action((options) => run((session) => account.stats(session, options.account)));
  program
    .command("doctor")
    .description("check that a Kerf works, with generated clips that are then deleted")
    .option("--full", "also run the checks that take minutes")
    .action((options) => run((session) => doctor(session, options)));
  const keys = program.command("keys").description("list, create or revoke API keys");
  keys.command("list", { isDefault: true }).action(() => run(account.listKeys));
  keys
    .command("create")
    .argument("<name>")
    .option("--test", "create a test key, for the sandbox")
    .action((name, { test }) => run((session) => account.createKey(session, name, test)));
  keys
    .command("revoke")
    .argument("<id>")
    .action((id) => run((session) => account.revokeKey(session, id)));
}
