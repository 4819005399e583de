import { resolve } from "node:path";
import { formatBytes } from "../../worker/schemas/format.ts";
import { backUp } from "../local/backup.ts";
import { DEFAULT_STATE, findRunning } from "../local/registry.ts";
import { UsageError } from "../project/usage-error.ts";
import type { GlobalOptions } from "./session.ts";
import { createTerminal } from "./terminal.ts";

async function stateOf({ state, url = process.env.KERF_URL }: GlobalOptions & { state?: string }): Promise<string> {
  if (state) return state;
  const running = await findRunning();
  if (url && running?.url !== URL.parse(url)?.origin)
    throw new UsageError(`A backup is taken on the machine that runs ${url}. Name its state folder with --state.`);
  return running?.state ?? DEFAULT_STATE;
}

export async function backup(folder: string, options: GlobalOptions & { state?: string }): Promise<void> {
  const [state, target] = [resolve(await stateOf(options)), resolve(folder)];
  const terminal = createTerminal(options.json ?? false);
  terminal.note(`Backing up ${state} to ${target}.`);
  const progress = terminal.progressBar(folder);
  const { objects, copied, copiedBytes, removed } = await backUp(state, target, (fraction) =>
    progress.set("copying", fraction),
  ).finally(terminal.close);
  terminal.result(
    { state, folder: target, objects, copied, copied_bytes: copiedBytes, removed },
    `The backup has ${objects} stored files. ${copied} were new (${formatBytes(copiedBytes)}), and ${removed} were removed.`,
  );
}
