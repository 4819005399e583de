import { setTimeout as sleep } from "node:timers/promises";
import { frameNumbers } from "../support/inspect.ts";
import { joinRendition, openStream } from "../support/viewer.ts";

class Withdrawn extends Error {}

/** Like a player, retries every failure of the server or the network. Unlike one, it never gives up. */
async function fetchPersistently(url) {
  for (;;) {
    const answer = await fetch(url)
      .then(async (response) => ({ status: response.status, bytes: Buffer.from(await response.arrayBuffer()) }))
      .catch(() => ({ status: 502 }));
    if (answer.status === 200) return answer.bytes;
    if (answer.status < 500) throw new (answer.status === 404 ? Withdrawn : Error)(`${url} answered ${answer.status}`);
    await sleep(300);
  }
}

/**
 * Fetches a stream's segments in a random order, with a pause after each. Returns the numbers of the frames, or null if
 * the stream was withdrawn on the way.
 */
export async function watch(url, random, pauseMs = 0) {
  try {
    const stream = await openStream(url, fetchPersistently);
    for (const segment of random.shuffled(stream.renditions.flatMap(({ segments }) => segments))) {
      segment.bytes = await fetchPersistently(segment.url);
      await sleep(pauseMs);
    }
    return await frameNumbers(await joinRendition(stream.named("v0"), fetchPersistently));
  } catch (error) {
    if (error instanceof Withdrawn) return null;
    throw error;
  }
}

/** Watches a job's stream from the moment that it has a URL. `readJob` gives the job as it is now. */
export async function watchJob(readJob, random) {
  for (;;) {
    const { status, playback_url } = await readJob();
    if (playback_url) return watch(playback_url, random);
    if (status !== "queued" && status !== "processing") return null;
    await sleep(500);
  }
}
