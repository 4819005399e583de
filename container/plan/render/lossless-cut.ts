import { KerfError } from "../../contract/errors.ts";
import { CONTAINERS, type Container } from "../../contract/formats.ts";
import { asNumber } from "../../contract/media.ts";
import { refuseUndecodableColour } from "../../contract/operation.ts";
import { formatSeconds } from "../../contract/values.ts";
import type { Warning } from "../../contract/warnings.ts";
import type { Packet } from "../../probe/timing.ts";
import type { Command } from "../command/ffmpeg-plan.ts";
import { AUDIO_PREROLL_SECONDS, openAt, secondsAt, sharesInput } from "../command/input.ts";
import { originOf, streamsOf } from "../edit/audio-tracks.ts";
import { clipTimes, hasConstantRate, heldSeconds, videoEndOf } from "../edit/clip-times.ts";
import { type AudioTrack, durationOf, type Edit, lengthOf } from "../edit/edit.ts";
import { need, needPackets, type Planning } from "../edit/needs.ts";
import { type AudioPlan, unfilteredAudio } from "./audio.ts";
import { ALIGNED_SECONDS } from "./audio-inputs.ts";
import { copyPlan, streamObstacle, type Untouched, untouchedClip, type VideoPlan } from "./video.ts";

// A lossless cut copies every packet that the wanted frames are decoded from, and an MP4 edit list shows only those
// frames. FFmpeg's muxer hides whatever has a negative timestamp. execute/edit-lists.ts then hides the end.

/** An audio decoder's output is right only after one packet, and for these codecs after this much more. */
const AUDIO_WARM_UP_SECONDS: Record<string, number> = { opus: 0.06, mp3: 0.05 };
/** Earlier builds wrote 4:4:4 video that does not follow the standard. */
const FIXED_X264_BUILD = 151;
/** The filters choose the last packets. Reading stops this much later, so that it cuts off none of them. */
const READ_ON_SECONDS = 0.5;

const refusal = (reason: string) =>
  new KerfError("VIDEO_006", `The trim cannot be lossless: ${reason}. Leave lossless out to have it encoded.`);

/** Whether a container can hold one of the source's codecs. The source's own container evidently can. */
const canHold = ({ primary }: Edit, format: Container, kind: "video" | "audio", codec: string) =>
  primary.info.format === format || CONTAINERS[format][kind].includes(codec);

/** MP4 or MOV, whichever keeps more. FFmpeg writes the Dolby Vision configuration only into MP4. */
export function losslessContainer(edit: Edit): Container {
  if (edit.format === "mp4" || edit.format === "mov") return edit.format;
  if (edit.format) throw refusal(`${edit.format} has no edit list to hide the extra frames with`);
  const { format: own, video } = edit.primary.info;
  const formats: Container[] = own === "mov" && !video?.dolbyVisionProfile ? ["mov", "mp4"] : ["mp4", "mov"];
  const forVideo = formats.filter((format) => !video || canHold(edit, format, "video", video.codec));
  const audio = streamsOf(edit.audioTracks.flatMap(({ clips }) => clips));
  const forAll = forVideo.find((format) => audio.every(({ codec }) => canHold(edit, format, "audio", codec)));
  return forAll ?? forVideo[0] ?? "mp4";
}

function obstacleOf(untouched: Untouched, edit: Edit, format: Container): string | null {
  const { codec, entryPoints, parameterCarriers, hiddenMiddleSeconds, x264Build } = untouched.video;
  if (!canHold(edit, format, "video", codec)) return `${format} cannot hold ${codec}`;
  if (hiddenMiddleSeconds) return "the source's own edit list skips frames in the middle";
  if (entryPoints || parameterCarriers) return "the video cannot be decoded from each of its keyframes";
  if (x264Build && x264Build < FIXED_X264_BUILD && untouched.clip.startSeconds > 0)
    return "only its first frame names the old x264 that decoders must allow for";
  // The new edit list hides again what the source's did.
  return streamObstacle({ ...untouched, video: { ...untouched.video, hiddenEndSeconds: 0 } }, edit, format);
}

/** The packets that the frames from `first` to `last` are decoded from. The first of them is a keyframe. */
function* packetsFor({ source, video }: Untouched, packets: Packet[], first: number, last: number): Planning<Packet[]> {
  const from = packets.findLastIndex(({ pts, keyframe }) => keyframe && pts <= first);
  const keyframe = packets[from]?.pts;
  if (keyframe === undefined) throw refusal("no keyframe comes before its start");
  if (video.codec === "h264") {
    // An earlier IDR frame would not help, because players start at the keyframe that is nearest to the edit.
    const seconds = secondsAt(source, keyframe);
    const idrFrames = yield* need({ kind: "idrFrames", source, startSeconds: seconds, endSeconds: seconds });
    if (!idrFrames.includes(keyframe))
      throw refusal("it starts in an open GOP of H.264, which browsers cannot play from");
  }
  // In an open GOP, the frames that are shown before the keyframe need the GOP before, and no later frame needs them.
  return packets.slice(from, packets.findLastIndex(({ pts }) => pts <= last) + 1).filter(({ pts }) => pts >= keyframe);
}

function hiddenWarnings(beforeSeconds: number, framesAfter: number): Warning[] {
  const parts = [
    ...(beforeSeconds > 0 ? [`${formatSeconds(beforeSeconds)} of video before its start`] : []),
    ...(framesAfter > 0 ? [`${framesAfter} ${framesAfter === 1 ? "frame" : "frames"} after its end`] : []),
  ];
  const message = `The file still holds ${parts.join(" and ")}. Players hide that, but anyone with the file can recover it.`;
  return parts.length > 0 ? [{ code: "footage_hidden", message }] : [];
}

/** The unit of an edit list's lengths, in which every frame's time is a whole number. */
function movieTimescaleOf({ primary }: Edit): number {
  const ticksPerSecond = primary.info.video?.timeBase[1] ?? 48_000;
  return ticksPerSecond * Math.ceil(10_000 / ticksPerSecond);
}

/** Has the plan's edit lists hide what is copied after the end, and returns the output options that go with that. */
export function hiddenEnding({ plan }: Command, edit: Edit, video: VideoPlan | null): string[] {
  const [timescale, seconds] = [movieTimescaleOf(edit), durationOf(edit)];
  const ticksOf = (length: number) => Math.round(length * timescale);
  plan.editEnds = { movieTicks: ticksOf(seconds), videoTicks: video ? ticksOf(video.expected.seconds) : undefined };
  return ["-movie_timescale", `${timescale}`, "-t", (seconds + READ_ON_SECONDS).toFixed(6)];
}

export function* losslessVideo(command: Command, edit: Edit, format: Container): Planning<VideoPlan> {
  const untouched = edit.goal ? null : untouchedClip(edit);
  if (!untouched) throw refusal("another step changes the video");
  const { source, video } = untouched;
  refuseUndecodableColour(video.dolbyVisionProfile);
  const obstacle = obstacleOf(untouched, edit, format);
  if (obstacle) throw refusal(obstacle);

  const { startSeconds, endSeconds } = untouched.clip;
  const packets = untouched.clip.packets ?? (yield* needPackets(source, startSeconds, endSeconds));
  const clip = { ...untouched.clip, packets };
  const times = clipTimes(clip);
  const [first = 0, last = 0] = [times[0], times.at(-1)];
  const copied = yield* packetsFor(untouched, packets, first, last);
  const keyframe = copied[0]?.pts ?? first;
  const [seconds, tickSeconds] = [videoEndOf(clip) - startSeconds, asNumber(video.timeBase)];
  const [leadSeconds, held] = [(first - keyframe) * tickSeconds, heldSeconds(clip)];
  const after = copied.filter(({ pts }) => pts > last);
  command.plan.warnings.push(...hiddenWarnings(leadSeconds, after.length));

  // Times are counted in ticks from the keyframe, because a frame that rounding put before 0 would be hidden.
  const ticks = (length: number) => `round(${length.toFixed(9)}/TB)`;
  const isAt = (pts: number) =>
    `lt(abs((PTS-STARTPTS)*TB-${((pts - keyframe) * tickSeconds).toFixed(9)})\\,${tickSeconds / 2})`;
  const shift = `STARTPTS-${ticks(leadSeconds + held)}`;
  const lastSeconds = seconds - Math.max(0, (last - first) * tickSeconds - held);
  const retiming = [
    // FFmpeg would hide a frame that an edit starts inside, so such a frame is moved to the start.
    `pts=if(${isAt(first)}\\,0\\,PTS-${shift})`,
    `dts=DTS-${shift}`,
    ...(hasConstantRate(clip) ? [] : [`duration=if(${isAt(last)}\\,${ticks(lastSeconds)}\\,DURATION)`]),
  ];
  const keyframeSeconds = secondsAt(source, keyframe) - startSeconds;
  const filters = [
    // Given only `drop`, the noise filter drops packets and adds no noise.
    `noise=drop=lt(pts*tb\\,${(keyframeSeconds - Math.max(0.001, tickSeconds / 2)).toFixed(6)})`,
    `noise=drop=gte(n\\,${copied.length})`,
    `setts=${retiming.join(":")}`,
  ];
  const input = command.input(openAt(source, startSeconds, Math.max(AUDIO_PREROLL_SECONDS, -keyframeSeconds)));
  return {
    ...copyPlan(edit, video, input, ["-bsf:v", filters.join()], seconds),
    hiddenFrames: copied.length - times.length,
    // An empty list of seams asks for the frames to be counted exactly.
    expected: {
      codec: video.codec,
      seconds,
      frameCount: times.length,
      seams: [],
      dolbyVision: Boolean(video.dolbyVisionProfile),
    },
  };
}

/** Copies a track that is a range of one stream. Returns null, with a warning, if the track has to be encoded. */
export function losslessAudio(
  command: Command,
  edit: Edit,
  format: Container,
  track: AudioTrack,
  position: number,
): AudioPlan | null {
  const [audio, [clip]] = [unfilteredAudio(track), track.clips];
  const { codec = "copy", bitrate, sampleRate, channels } = edit.audio;
  if (!clip?.source || (codec !== "copy" && codec !== audio?.codec) || (bitrate ?? sampleRate ?? channels)) return null;
  const { source, startSeconds } = clip;
  const isHeard =
    audio && audio.startSeconds <= startSeconds + ALIGNED_SECONDS && audio.endSeconds > startSeconds + ALIGNED_SECONDS;
  if (!audio || !isHeard || !canHold(edit, format, "audio", audio.codec)) {
    const reason = audio && isHeard ? `${format} cannot hold ${audio.codec}` : "it had to be aligned or changed";
    if (!edit.frameSize) throw refusal(reason);
    command.plan.warnings.push({ code: "audio_converted", message: `The audio was encoded: ${reason}.` });
    return null;
  }
  const input = command.input(openAt(source, startSeconds, AUDIO_PREROLL_SECONDS), sharesInput(source));
  const unwanted = `noise=drop=lt((pts+2*duration)*tb\\,-${AUDIO_WARM_UP_SECONDS[audio.codec] ?? 0})+gte(pts*tb\\,${lengthOf(clip).toFixed(6)})`;
  return {
    args: ["-map", `${input}:${audio.index}`, `-c:a:${position}`, "copy", `-bsf:a:${position}`, unwanted],
    before: [],
    cost: 0,
    expected: {
      ...originOf(track),
      codec: audio.codec,
      seconds: Math.min(lengthOf(clip), audio.endSeconds - startSeconds),
    },
  };
}
