import { inject, onTestFinished } from "vitest";
import { connect, launch } from "./service.ts";

export const kerf = connect(inject("service").origin, inject("service").key);

/** Starts a service for one test, and stops it when the test ends. */
export async function launched(options) {
  const service = await launch(options);
  onTestFinished(() => service.stop());
  return service;
}

export async function newAccount(tier = "unlimited", operator = kerf) {
  const account = await operator.post("/accounts", { name: "Acme", tier });
  return { ...connect(operator.origin, account.api_key), ...account };
}
