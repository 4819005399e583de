import { randomBytes } from "node:crypto";

const random = (bytes: number) => randomBytes(bytes).toString("hex");

/** Generates the secrets that every deployment needs. None of them has a default value. */
export function newSecrets() {
  return {
    KERF_API_KEY: `kf_live_${random(20)}`,
    KERF_PASSWORD: random(10),
    KERF_SIGNING_SECRET: random(32),
    KERF_ENCRYPTION_SECRET: random(32),
  };
}

export const newEncoderToken = () => random(32);
