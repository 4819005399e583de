import { randomBytes } from "node:crypto";

const random = (bytes: number) => randomBytes(bytes).toString("hex");

/** The secrets every deployment needs, freshly made. There are no defaults. */
export function newSecrets() {
  return {
    KERF_API_KEY: `kf_live_${random(20)}`,
    KERF_PASSWORD: random(10),
    KERF_SIGNING_SECRET: random(32),
    KERF_ENCRYPTION_SECRET: random(32),
  };
}

export const newEncoderToken = () => random(32);
