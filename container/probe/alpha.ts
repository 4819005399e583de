import { EncodedPacket, EncodedPacketSink, Input, MATROSKA, ReadableStreamSource, WEBM } from "mediabunny";
import type { Workspace } from "../ffmpeg/capabilities.ts";
import { QUIET } from "../ffmpeg/damage.ts";
import { runProcess } from "../ffmpeg/process.ts";
import type { MediaFile } from "../io/media-file.ts";
import { openingArguments } from "./demuxers.ts";
import type { MediaLocation, Stream } from "./ffprobe.ts";

// The transparency of VP8 and VP9 is a second video stream, which only libvpx decodes. If that stream cannot be entered
// at a keyframe, libvpx gives up the colour too.

export const declaresAlphaLayer = ({ codec_name, tags }: Stream) =>
  /^vp[89]$/.test(codec_name) && tags.alpha_mode === "1";
export const alphaDecoderOf = (codec: string) => (codec === "vp9" ? "libvpx-vp9" : "libvpx");

async function* ownedBytes(file: MediaFile): AsyncGenerator<Buffer> {
  for await (const bytes of file.bytes()) yield Buffer.from(bytes);
}

/** Whether the alpha layer starts afresh after each keyframe of the colour. Some encoders key the two separately. */
async function sharesKeyframes(file: MediaFile): Promise<boolean> {
  const source = new ReadableStreamSource(ReadableStream.from(ownedBytes(file)), { handleUnhandledError() {} });
  using input = new Input({ formats: [MATROSKA, WEBM], source });
  const track = await input.getPrimaryVideoTrack();
  if (!track) return true;
  let needsKeyframe = true;
  for await (const { type, sideData } of new EncodedPacketSink(track).packets()) {
    needsKeyframe ||= type === "key";
    if (!needsKeyframe || !sideData.alpha) continue;
    if ((await track.determinePacketType(new EncodedPacket(sideData.alpha, type, 0, 0))) !== "key") return false;
    needsKeyframe = false;
  }
  return true;
}

async function keyframesDecode({ tools, signal }: Workspace, file: MediaLocation, { index }: Stream, decoder: string) {
  const input = [
    ...openingArguments(file.url, file.format),
    `-c:${index}`,
    decoder,
    `-bsf:${index}`,
    "noise=drop=not(key)",
  ];
  const output = ["-map", `0:${index}`, "-fps_mode", "passthrough", "-f", "null", "-"];
  const args = [...QUIET, "-v", "error", "-xerror", ...input, "-i", file.url, ...output];
  return (await runProcess(tools.ffmpeg, args, { signal })).ok;
}

/** Whether the alpha layer fails at a keyframe at which the colour decodes. */
export async function hasBrokenAlpha(workspace: Workspace, file: MediaFile, location: MediaLocation, stream: Stream) {
  if (!declaresAlphaLayer(stream)) return false;
  // A file that the parser cannot read to its end is judged by the decoder alone.
  if (!(await sharesKeyframes(file).catch(() => true))) return true;
  const decodesWith = (decoder: string) => keyframesDecode(workspace, location, stream, decoder);
  return !(await decodesWith(alphaDecoderOf(stream.codec_name))) && (await decodesWith(stream.codec_name));
}
