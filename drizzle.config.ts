import { defineConfig } from "drizzle-kit";

export default defineConfig({
  dialect: "sqlite",
  casing: "snake_case",
  schema: ["./worker/db/schema.ts", "./worker/db/publishing.ts", "./worker/db/transcripts.ts"],
  out: "./migrations",
});
