import { type Command, Option } from "commander";
import * as chapters from "./chapters.ts";
import * as ids from "./playback-ids.ts";
import { operationsOf, parametersOf } from "./processing.ts";
import { finish, publish, unpublish } from "./publish.ts";
import type { Run } from "./session.ts";
import * as tracks from "./tracks.ts";

const SOURCE = "a path, a URL, or the id of an uploaded file";

/** Adds a command whose first argument is a published file. `list` is the default of its group. */
const onFile = (parent: Command, name: string, description: string) =>
  parent
    .command(name, { isDefault: name === "list" })
    .description(description)
    .argument("<id>", "the id of a published file");

const withTrackOptions = (command: Command) =>
  command
    .option("--language <code>", "such as en or pt-BR")
    .option("--name <text>", "what the player's menu shows")
    .option("--default", "play it unless the viewer chooses another");

function addTrackCommands(group: Command, run: Run): void {
  onFile(group, "list", "list the tracks").action((id) => run((session) => tracks.list(session, id)));
  withTrackOptions(onFile(group, "add", "add subtitles or audio, and wait until the track is ready"))
    .argument("<file>", SOURCE)
    .option("--encoding <name>", "the text encoding of subtitles, such as windows-1250 (default: detected)")
    .option("--no-wait", "do not wait until the track is ready")
    .action((id, file, options) => run((session) => tracks.add(session, id, file, options)));
  withTrackOptions(onFile(group, "update", "rename a track, or change its language or whether it is the default"))
    .argument("<track>")
    .option("--no-default", "stop it being the default")
    .action((id, track, changes) => run((session) => tracks.update(session, id, track, changes)));
  onFile(group, "delete", "remove a track")
    .argument("<track>")
    .action((id, track) => run((session) => tracks.remove(session, id, track)));
}

function addChapterCommands(group: Command, run: Run): void {
  onFile(group, "list", "list the chapters").action((id) => run((session) => chapters.list(session, id)));
  onFile(group, "set", "replace the chapters")
    .argument("<file>", 'a text file with one chapter on each line, such as "1:30 Questions"')
    .action((id, path) => run((session) => chapters.setFromFile(session, id, path)));
  onFile(group, "clear", "show no chapters").action((id) => run((session) => chapters.set(session, id, [])));
  onFile(group, "reset", "show the file's own chapters").action((id) =>
    run((session) => chapters.set(session, id, null)),
  );
}

function addIdCommands(group: Command, run: Run): void {
  onFile(group, "list", "list the playback ids, the main one first").action((id) =>
    run((session) => ids.list(session, id)),
  );
  onFile(group, "add", "add a link to the same video")
    .option("--public", "give a link that anyone can keep, in place of one that expires")
    .action((id, options) => run((session) => ids.add(session, id, options)));
  onFile(group, "delete", "end the links of one playback id")
    .argument("<playback-id>")
    .action((id, playbackId) => run((session) => ids.remove(session, id, playbackId)));
}

export function addPublishingCommands(program: Command, run: Run): void {
  program
    .command("publish")
    .description("upload a video, and print its link as soon as it plays")
    .argument("<file>", SOURCE)
    .option("--title <text>", "the title that the player shows")
    .option("--private", "give a link that expires, in place of one that anyone can keep")
    .addOption(new Option("--public", "with --replaces, also make the link public").conflicts("private"))
    .option("--replaces <playback-id>", "show this video at an existing link, which keeps its access rules")
    .option("--operations <json>", `operations to run first, such as '[{"type": "trim", "start": 5}]'`, operationsOf)
    .option("--captions", "add subtitles made from the speech")
    .option("--on-demand", "encode only what someone watches")
    .option("--max-resolution <size>", "the size of the largest rendition (default: 1080p)")
    .option("--speed <name>", "the encoder's speed, from ultrafast to veryslow")
    .option("--params <json>", `other fields of the publish operation, such as '{"channels": 1}'`, parametersOf)
    .option("--wait", "stay until everything is encoded")
    .action((file, options) => run((session) => publish(session, file, options)));
  addTrackCommands(program.command("tracks").description("list, add, update or delete a video's tracks"), run);
  addChapterCommands(program.command("chapters").description("list, set, clear or reset a video's chapters"), run);
  addIdCommands(program.command("ids").description("list, add or delete a video's playback ids"), run);
  onFile(program, "finish", "encode the rest of an on-demand video")
    .option("--no-wait", "only queue the job, and print its id")
    .action((id, options) => run((session) => finish(session, id, options)));
  onFile(program, "unpublish", "end every link to a video, and keep its file").action((id) =>
    run((session) => unpublish(session, id)),
  );
}
