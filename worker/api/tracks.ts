import { z } from "zod";
import { checkBandwidth } from "../accounts/quota.ts";
import { newId } from "../db/database.ts";
import { addFile } from "../files/add.ts";
import { getFile, TEMPORARY_SECONDS } from "../files/records.ts";
import {
  addTrack,
  changeTrack,
  checkTrackSource,
  getTrack,
  listTracks,
  removeTrack,
  tooManyTracks,
} from "../publishing/tracks.ts";
import { trackChain } from "../scheduler/address.ts";
import { waitOnChain } from "../scheduler/long-poll.ts";
import {
  MAX_ADDED_TRACKS,
  type TrackRequest,
  trackChangesSchema,
  trackRequestSchema,
  trackSchema,
} from "../schemas/playback.ts";
import { checkLanguage } from "../transcripts/providers.ts";
import { checkOrigin } from "../transfers/import.ts";
import { importStatements } from "../transfers/pending-file.ts";
import { PLAYBACK_PATH, publishedOf } from "./playback.ts";
import { type AccountCall, route } from "./route.ts";
import { deleted, deletedSchema, waitQuery } from "./schemas.ts";

const tag = "Playback";
const path = `${PLAYBACK_PATH}/tracks`;
const readyQuery = waitQuery("the track is ready or has failed");

/** A URL becomes a file, which is fetched and probed like any other. */
async function sourceOf({ services, accountId, limits }: AccountCall, { file_id, url = "" }: TrackRequest) {
  if (file_id) return getFile(services.db, accountId, file_id);
  checkOrigin(services.config, "url", { url });
  await checkBandwidth(services.env, accountId, limits);
  const file = { id: newId(), accountId, lifetimeSeconds: TEMPORARY_SECONDS };
  return addFile(services, file, await importStatements(services, file, { url }));
}

async function trackOf(call: AccountCall, id: string, waitSeconds = 0) {
  const read = async () => (await getTrack(call.services, await publishedOf(call), id)).track;
  const track = await read();
  if (waitSeconds === 0 || track.status !== "preparing") return track;
  return waitOnChain(call.services, trackChain(id), read, waitSeconds, ({ status }) => status !== "preparing");
}

export const trackRoutes = [
  route(
    {
      method: "get",
      path,
      tag,
      summary: "List a published file's tracks",
      description: "The video, audio and subtitle tracks that `publish` made, and then those that were added.",
      response: z.object({ data: z.array(trackSchema) }),
    },
    async (call) => ({ data: await listTracks(call.services, await publishedOf(call)) }),
  ),

  route(
    {
      method: "post",
      path,
      tag,
      summary: "Add subtitles or audio to a published file",
      description:
        "The track's times are those of the published video. The video is not encoded again, and no URL changes.",
      body: trackRequestSchema,
      query: readyQuery,
      repeat: "same id",
      changesViewing: true,
      response: trackSchema,
    },
    async (call) => {
      const { services, body, newId: id, url, query } = call;
      const { publication } = await publishedOf(call);
      if (!publication.tracks.some((track) => track.id === id)) {
        // This comes before a URL is made into a file.
        if (publication.tracks.length >= MAX_ADDED_TRACKS) throw tooManyTracks();
        const version = body.generate ? null : (await sourceOf(call, body)).version;
        if (version) checkTrackSource(body.type, version);
        else await checkLanguage(services, [publication.fileId], body.language);
        await addTrack(services, publication, { ...body, id, origin: url.origin, versionId: version?.id ?? "" });
      }
      return trackOf(call, id, query.wait);
    },
  ),

  route(
    {
      method: "get",
      path: `${path}/{track_id}`,
      tag,
      summary: "Get a track",
      query: readyQuery,
      response: trackSchema,
    },
    (call) => trackOf(call, call.param("track_id"), call.query.wait),
  ),

  route(
    {
      method: "patch",
      path: `${path}/{track_id}`,
      tag,
      summary: "Change an audio or subtitle track",
      description: "A field that you leave out keeps its value.",
      body: trackChangesSchema,
      response: trackSchema,
    },
    async (call) => {
      await changeTrack(call.services, await publishedOf(call), call.param("track_id"), call.body);
      return trackOf(call, call.param("track_id"));
    },
  ),

  route(
    {
      method: "delete",
      path: `${path}/{track_id}`,
      tag,
      summary: "Remove an audio or subtitle track",
      description: "Removes it from the HLS stream. The MP4 and clips keep what `publish` gave them.",
      response: deletedSchema,
    },
    async (call) => {
      await removeTrack(call.services, await publishedOf(call), call.param("track_id"));
      return deleted(call.param("track_id"));
    },
  ),
];
