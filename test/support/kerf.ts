import { inject } from "vitest";
import { connect } from "./service.ts";

export const kerf = connect(inject("service").origin, inject("service").key);
