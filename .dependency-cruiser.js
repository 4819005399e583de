// The import rules that `npm run lint` enforces. docs/architecture.md says what each folder is for.

/**
 * Every source folder, from the top layer down. A file may import from its own folder and
 * from any folder that is listed after it. So no two folders can import each other.
 */
// biome-ignore format: related folders share a line
const FOLDERS = [
  "worker/console", "worker/console/views", "worker/console/transcript", "worker/console/editors", "worker/console/share",
  "worker/console/parts", "worker/console/data", "worker/console/player", "worker/console/styles",
  "cli", "cli/commands", "cli/local", "cli/store", "cli/build", "cli/project",

  "worker",
  "worker/dialects/bunpeg", "worker/dialects/coconut", "worker/dialects/ffpipe", "worker/dialects",
  "worker/api/reference", "worker/api", "worker/gateway",
  "worker/deliveries", "worker/retention", "worker/reports", "worker/analyses", "worker/batches", "worker/playback",
  "worker/derivatives", "worker/uploads",
  "worker/work", "worker/split", "worker/jobs", "worker/transfers",
  "worker/publishing", "worker/transcripts", "worker/parts", "worker/profiles", "worker/files", "worker/webhooks", "worker/scheduler", "worker/encoders",
  "worker/search", "worker/storage", "worker/network", "worker/accounts", "worker/platform", "worker/db", "worker/schemas",

  "container",
  "container/pipeline",
  "container/speech", "container/stream", "container/compress", "container/quality", "container/split",
  "container/execute", "container/verify",
  "container/plan", "container/plan/operations", "container/plan/render", "container/plan/edit", "container/plan/command",
  "container/package", "container/probe", "container/text", "container/subtitles",
  "container/io", "container/ffmpeg",
  "container/contract/protocol", "container/contract/stream", "container/contract/operations", "container/contract",

  // The client is a package of its own, so it imports nothing else.
  "cli/client",
];

const SOURCE = "^(worker|container|cli)/";
const filesIn = (folder) => `^${folder}/[^/]+$`;

const layerRules = FOLDERS.slice(1).map((folder, index) => ({
  name: "no-import-from-above",
  comment: `${folder} may import only from the folders that follow it in .dependency-cruiser.js.`,
  from: { path: filesIn(folder) },
  to: { path: FOLDERS.slice(0, index + 1).map(filesIn) },
}));

const rules = [
  { name: "no-circle", comment: "Imports of types count too.", from: {}, to: { circular: true } },
  ...layerRules,
  {
    name: "no-unlisted-folder",
    comment: "Add the new folder to its layer in .dependency-cruiser.js.",
    from: { path: SOURCE },
    to: { path: SOURCE, pathNot: FOLDERS.map(filesIn) },
  },
  {
    name: "worker-imports-only-the-contract",
    comment: "The rest of container/ needs Node and FFmpeg.",
    from: { path: "^worker/" },
    to: { path: "^container/", pathNot: "^container/contract/" },
  },
  {
    name: "no-io-in-plan-or-contract",
    comment: "Planning is a pure function, and the contract also runs in the Worker.",
    from: { path: "^container/(plan|contract)/" },
    to: { path: ["^container/(io|ffmpeg)/", "^(node:)?(fs|child_process|http|net|os)(/|$)"] },
  },
  { name: "no-import-of-tests", from: { path: SOURCE }, to: { path: "^test/" } },
];

export default {
  forbidden: rules.map((rule) => ({ ...rule, severity: "error" })),
  options: {
    tsPreCompilationDeps: true,
    doNotFollow: { path: "node_modules" },
    exclude: { path: "^(container|worker/console)/(dist|vendor)/" },
  },
};
