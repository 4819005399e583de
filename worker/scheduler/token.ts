import { newId } from "../db/database.ts";

/**
 * An attempt's credential. Its first half names the attempt's folder in R2, and so appears in playback URLs. Its second
 * half stays secret.
 */
export const newToken = () => newId() + newId();

/** The folder in R2 for an attempt's outputs. No other attempt ever writes there. */
export const attemptPrefix = (token: string) => `${token.slice(0, token.length / 2)}/`;

export const outputPrefix = (token: string, folder: string) => `${attemptPrefix(token)}${folder}/`;
