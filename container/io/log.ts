/** One line of JSON, as the Worker writes its own. */
export const logEvent = (event: string, fields: Record<string, unknown>) =>
  console.log(JSON.stringify({ event, ...fields }));

export const logFault = (event: string, fields: Record<string, unknown>) =>
  console.error(JSON.stringify({ event, ...fields }));
