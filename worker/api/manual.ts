import api from "../../docs/api.md";
import architecture from "../../docs/architecture.md";
import deploy from "../../docs/deploy.md";
import operations from "../../docs/operations.md";
import performance from "../../docs/performance.md";
import readme from "../../README.md";

export const MANUAL = [readme, api, operations, deploy, architecture, performance].join("\n\n");
