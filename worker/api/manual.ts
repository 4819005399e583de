import accounts from "../../docs/accounts.md";
import api from "../../docs/api.md";
import architecture from "../../docs/architecture.md";
import deploy from "../../docs/deploy.md";
import operations from "../../docs/operations.md";
import performance from "../../docs/performance.md";
import quality from "../../docs/quality.md";
import security from "../../docs/security.md";
import storage from "../../docs/storage.md";
import streaming from "../../docs/streaming.md";
import webhooks from "../../docs/webhooks.md";
import readme from "../../README.md";

export const MANUAL = [
  readme,
  api,
  operations,
  quality,
  streaming,
  accounts,
  webhooks,
  storage,
  security,
  deploy,
  architecture,
  performance,
].join("\n\n");
