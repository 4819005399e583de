import type { Derivative } from "../../container/contract/derivative.ts";
import type { Failure } from "../../container/contract/errors.ts";
import type { Operation } from "../../container/contract/operations/index.ts";
import type { SharedAnalysis } from "../../container/contract/protocol/chunks.ts";
import type { RequestInput } from "../../container/contract/protocol/protocol.ts";
import type { Refusal } from "../accounts/derivative-budget.ts";
import type { Readable } from "../encoders/request.ts";
import type { MadeDerivative } from "../files/derivatives.ts";
import type { RemoteFile } from "../network/remote-file.ts";

/** A video that derivatives are made of: a publication, a stored file, or a file at an origin. */
export type DerivativeSource = {
  /** Changes whenever the video does. */
  key: string;
  accountId: string;
  /** Names the budget that new derivatives count against. */
  subject: string;
  /** The derivatives go when this file or its publication does. Null for a file at an origin. */
  owner: { fileId: string; publicationId?: string } | null;
  input: RequestInput;
  /** What the publication's job did to the input, and the other files that it read. */
  operations: Operation[];
  otherInputs: RequestInput[];
  sharedAnalysis: SharedAnalysis | null;
  readable: Readable;
  /** Set if the input is read from its origin, and not from R2. */
  remote?: RemoteFile;
};

/**
 * What one `derivative` chain makes. The chain stores this while it works. With no derivative, it probes a file at an
 * origin, after copying the file to R2 if the origin has no ranges.
 */
export type DerivativeRequest = { id: string; source: DerivativeSource; derivative: Derivative | null };

export type DerivativeOutcome = { made: MadeDerivative } | { error: Failure } | { refusal: Refusal };

export type DerivativeApi = {
  /** Starts the work unless it is running or done, and waits a few seconds for it. Null means that it goes on. */
  derive(request: DerivativeRequest): Promise<DerivativeOutcome | null>;
};
