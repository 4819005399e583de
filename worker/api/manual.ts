import access from "../../docs/access.md";
import accounts from "../../docs/accounts.md";
import api from "../../docs/api.md";
import architecture from "../../docs/architecture.md";
import changingVideos from "../../docs/changing-videos.md";
import cli from "../../docs/cli.md";
import client from "../../docs/client.md";
import consoleManual from "../../docs/console.md";
import deploy from "../../docs/deploy.md";
import mediaUrls from "../../docs/media-urls.md";
import migrating from "../../docs/migrating.md";
import operations from "../../docs/operations.md";
import ownServer from "../../docs/own-server.md";
import performance from "../../docs/performance.md";
import player from "../../docs/player.md";
import profiles from "../../docs/profiles.md";
import quality from "../../docs/quality.md";
import quickStart from "../../docs/quick-start.md";
import recipes from "../../docs/recipes.md";
import security from "../../docs/security.md";
import speech from "../../docs/speech.md";
import storage from "../../docs/storage.md";
import streaming from "../../docs/streaming.md";
import upgrading from "../../docs/upgrading.md";
import uploads from "../../docs/uploads.md";
import webhooks from "../../docs/webhooks.md";
import readme from "../../README.md";

/** Every page of the manual as one text, which /llm.txt serves. The comments that mark generated tables are removed. */
export const MANUAL = [
  readme,
  quickStart,
  recipes,
  api,
  uploads,
  operations,
  profiles,
  quality,
  streaming,
  changingVideos,
  speech,
  player,
  consoleManual,
  mediaUrls,
  access,
  cli,
  client,
  accounts,
  webhooks,
  storage,
  security,
  migrating,
  ownServer,
  deploy,
  upgrading,
  architecture,
  performance,
]
  .join("\n\n")
  .replaceAll(/^<!-- table: .+ -->\n\n/gm, "");
