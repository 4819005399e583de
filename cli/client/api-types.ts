// `npm run types` writes this file from the schemas that the API validates with. Do not edit it.

export type Operation = {
  type: "transcode";
  /** The result's container. Default: the source's, or `mp4`. The source's container is kept if it is one of these and can hold the result. An MP4 with no video is named .m4a */
  format?: "mp4" | "mkv" | "webm" | "mov" | "avi";
  /** The video codec. Default: copy if possible. With `copy`, a job whose video cannot be copied fails with the reason, but a `trim` still encodes as much as the cut needs, with a warning */
  codec?: "h264" | "h265" | "av1" | "vp9" | "copy";
  /** Constant rate factor; lower is better and larger. Default 23 (32 for VP9, 35 for AV1). H.264 and H.265 take 1 to 51, and VP9 and AV1 1 to 63. A value outside the codec's range is moved to the nearest end, with a `crf_clamped` warning */
  crf?: number;
  /** An average video bitrate, in place of `crf` */
  bitrate?: number | string;
  /** A ceiling on the video bitrate. AV1 applies the ceiling only with a CRF, and warns of it with `bitrate` */
  max_bitrate?: number | string;
  /** x264's preset names, mapped for the other codecs. Default: `medium` */
  speed?: "ultrafast" | "superfast" | "veryfast" | "faster" | "fast" | "medium" | "slow" | "slower" | "veryslow";
  /** The frame size, such as "720p" or "1280x720". Default: the source's */
  resolution?: string;
  /** Scale up a video that is smaller than `resolution`. Default: `true` */
  enlarge?: boolean;
  /** A constant frame rate. Default: the source's */
  fps?: number;
  /** With `keep`, HDR video stays HDR, in 10-bit H.265 or AV1. Default: that of an earlier step, or `tone_map`. It changes nothing for video that is not HDR */
  hdr?: "tone_map" | "keep";
  /** The audio codec. Default: copy if possible */
  audio_codec?: "aac" | "mp3" | "opus" | "flac" | "ac3" | "pcm_s16le" | "copy";
  /** The audio bitrate. Default: by codec */
  audio_bitrate?: number | string;
  /** The sample rate in Hz. Default: the source's */
  sample_rate?: number;
  /** The number of channels. Default: the source's */
  channels?: 1 | 2 | 6 | 8;
  /** The audio tracks to keep. Default: all. Give indexes from `metadata.streams`, language codes, or "all". The result has the tracks in this order. After a `merge`, an index refers to the first file that has audio. Mono PCM tracks in MXF and MOV are joined into stereo pairs unless their languages or titles differ, and the index of one side chooses that side alone */
  audio_tracks?: number | string | Array<number | string>;
  /** Mix the audio tracks into one. Each track keeps its level, and peaks are limited so that they do not clip */
  mix_audio?: boolean;
  /** Copy only the streams that browsers play. Default: `true`. If false, any stream that the container supports is copied */
  for_browsers?: boolean;
  /** Keep the source's tags, location included. Default: `false`. Without this, Motion JPEG and AVCHD video that has a position in every frame is encoded instead of copied */
  keep_metadata?: boolean;
} | {
  type: "compress";
  /** The video codec. Default: that of an earlier step, or `h265`. If `format` cannot hold H.265, the default is AV1 for `webm` and H.264 for `avi` */
  codec?: "h264" | "h265" | "av1";
  /** Overrides `codec` and `crf`, with a warning. With a target, the preset supplies only the codec and the speed */
  preset?: "fast" | "balanced" | "quality";
  /** Constant rate factor; lower is better and larger. Default 23 (32 for VP9, 35 for AV1). H.264 and H.265 take 1 to 51, and VP9 and AV1 1 to 63. A value outside the codec's range is moved to the nearest end, with a `crf_clamped` warning */
  crf?: number;
  /** Make the smallest file whose mean VMAF reaches this. A video with one scene often has to be encoded twice, and a clip of a few seconds up to five times */
  target_vmaf?: number;
  /** Let each scene have its own CRF. Default: `true` with `target_vmaf`. Without a target, only the scenes that would score about 2 or more below the mean get a lower CRF */
  selective?: boolean;
  /** The result's maximum size, as a share of the source's */
  target_ratio?: number;
  /** The result's maximum size, in millions of bytes. The audio gets up to a quarter of the size, at 12 to 64 kb/s per channel. A source that already fits is compressed as if there were no target */
  target_size_mb?: number;
  /** A size limit, in millions of bytes, that lowers the quality only if the result would exceed it */
  max_size_mb?: number;
  /** A frame size to scale down to */
  resolution?: string;
  /** With `keep`, HDR video stays HDR, in 10-bit H.265 or AV1. Default: that of an earlier step, or `tone_map`. It changes nothing for video that is not HDR */
  hdr?: "tone_map" | "keep";
  /** The result's container. Default: the source's, or `mp4`. The source's container is kept if it is one of these and can hold the result. An MP4 with no video is named .m4a */
  format?: "mp4" | "mkv" | "webm" | "mov" | "avi";
} | {
  type: "resize";
  /** The width */
  width?: number;
  /** The height */
  height?: number;
  /** With both sides given: fit inside them, fit and add bars, fill and crop, distort, or fit over a blurred copy */
  fit?: "contain" | "pad" | "cover" | "stretch" | "blur";
  /** The result's container. Default: the source's, or `mp4`. The source's container is kept if it is one of these and can hold the result. An MP4 with no video is named .m4a */
  format?: "mp4" | "mkv" | "webm" | "mov" | "avi";
} | {
  type: "crop";
  /** The rectangle's left edge. Default: centred */
  x?: number;
  /** The rectangle's top edge. Default: centred */
  y?: number;
  /** The rectangle's width */
  width: number;
  /** The rectangle's height */
  height: number;
  /** The result's container. Default: the source's, or `mp4`. The source's container is kept if it is one of these and can hold the result. An MP4 with no video is named .m4a */
  format?: "mp4" | "mkv" | "webm" | "mov" | "avi";
} | {
  type: "rotate";
  /** Clockwise, in multiples of 90 */
  degrees?: number;
  /** How to mirror the rotated video */
  flip?: "horizontal" | "vertical" | "both";
  /** The result's container. Default: the source's, or `mp4`. The source's container is kept if it is one of these and can hold the result. An MP4 with no video is named .m4a */
  format?: "mp4" | "mkv" | "webm" | "mov" | "avi";
} | {
  type: "trim";
  /** The first time to keep. Default 0 */
  start?: number | string;
  /** The length to keep, in place of `end` */
  duration?: number | string;
  /** The time to stop before. Default: the end of the media. A trim may start or end inside a frame that is held for more than a tenth of a second, such as a slide, and the result still has the exact length. The last frame stays on screen for as long as the audio goes on */
  end?: number | string;
  /** Copy the video and audio, and hide the extra frames with an edit list. Needs `mp4` or `mov` */
  lossless?: boolean;
  /** The result's container. Default: the source's, or `mp4`. The source's container is kept if it is one of these and can hold the result. An MP4 with no video is named .m4a */
  format?: "mp4" | "mkv" | "webm" | "mov" | "avi";
} | {
  type: "trim_end";
  /** How much to remove */
  duration: number | string;
  /** Copy the video and audio, and hide the extra frames with an edit list. Needs `mp4` or `mov` */
  lossless?: boolean;
  /** The result's container. Default: the source's, or `mp4`. The source's container is kept if it is one of these and can hold the result. An MP4 with no video is named .m4a */
  format?: "mp4" | "mkv" | "webm" | "mov" | "avi";
} | {
  type: "watermark";
  /** An uploaded image. An animated image or a video loops until the video ends. An SVG is drawn at high resolution, with the images that it embeds and without anything that it links to */
  image_file_id?: string;
  /** The URL of an image of up to 20 MiB. Kerf fetches the image when you submit the job, and stores it as a file that expires after 7 days */
  image_url?: string;
  /** Up to 500 characters, which may include line breaks. The text needs no escaping. Long lines wrap, and the size is reduced if the text still would not fit */
  text?: string;
  /** Where to draw */
  position?: "top-left" | "top" | "top-right" | "left" | "center" | "right" | "bottom-left" | "bottom" | "bottom-right";
  /** Overrides `position`, from the left edge to the right */
  x?: number;
  /** Overrides `position`, from the top edge to the bottom */
  y?: number;
  /** The opacity */
  opacity?: number;
  /** Pixels from the edge */
  padding?: number;
  /** An image's width as a share of the frame's, or the text's size as a share of the short side */
  scale?: number;
  /** When it appears. Default 0 */
  at?: number | string;
  /** How long it stays. Default: to the end */
  duration?: number | string;
  /** How long it takes to fade in */
  fade_in?: number | string;
  /** How long it takes to fade out */
  fade_out?: number | string;
  /** An uploaded font for the text: TTF, OTF, TTC, WOFF or WOFF2 */
  font_file_id?: string;
  /** The text's colour. Default: white */
  color?: string;
  /** The colour of the text's outline. Default: dark, or none with a `background` */
  outline?: string;
  /** The colour of a box behind the text */
  background?: string;
  /** How the text's lines line up. Default: towards the nearest side */
  align?: "left" | "center" | "right";
  /** The result's container. Default: the source's, or `mp4`. The source's container is kept if it is one of these and can hold the result. An MP4 with no video is named .m4a */
  format?: "mp4" | "mkv" | "webm" | "mov" | "avi";
} | {
  type: "subtitles";
  /** An SRT, WebVTT or ASS file of up to 16 MiB. MP4 and MOV show one cue at a time, so overlapping lines share a cue there. Matroska gets SRT, or ASS if a cue has text that SRT players would take for markup. Right-to-left text is stored in reading order */
  subtitle_file_id?: string;
  /** In place of a file, make the subtitles from what is said */
  generate?: boolean;
  /** Draw the text into the frames, which encodes the video */
  burn?: boolean;
  /** The track's language, such as "eng" or "en". With `generate`, the spoken language */
  language?: string;
  /** The text encoding of the subtitles, such as "windows-1250". Default: detected */
  encoding?: string;
  /** With `generate`, "words" shows a few words at a time and highlights the spoken one. Default: "lines" */
  style?: "lines" | "words";
  /** The colour of the spoken word. Default: yellow */
  highlight?: string;
  /** An uploaded font to burn the subtitles in */
  font_file_id?: string;
  /** The text's size as a share of the short side */
  scale?: number;
  /** The text's colour. Default: white */
  color?: string;
  /** The colour of the text's outline. Default: black, or none with a `background` */
  outline?: string;
  /** The colour of a box behind the text */
  background?: string;
  /** Where to draw. Default: "bottom" */
  position?: "top-left" | "top" | "top-right" | "left" | "center" | "right" | "bottom-left" | "bottom" | "bottom-right";
  /** Overrides `position`, from the left edge to the right */
  x?: number;
  /** Overrides `position`, from the top edge to the bottom */
  y?: number;
  /** Pixels from the edge */
  padding?: number;
  /** The result's container. Default: the source's, or `mp4`. The source's container is kept if it is one of these and can hold the result. An MP4 with no video is named .m4a */
  format?: "mp4" | "mkv" | "webm" | "mov" | "avi";
} | {
  type: "add_audio";
  /** An audio file or another video, whose audio tracks are all used. If the job's file is a still image, the result has the image's size, 10 frames a second and the audio's chapters */
  audio_file_id: string;
  /** Pad or cut the audio to the video's length, or end with the shorter of the two. `shortest` may end a few frames early, where the video can be cut without encoding it */
  length?: "video" | "shortest";
  /** Keep the video's own audio, and mix the file's main track into it */
  mix?: boolean;
  /** When the sound starts in the result. Default 0 */
  at?: number | string;
  /** A factor for the sound's level, applied after `lufs` */
  volume?: number;
  /** A loudness to reach, measured on this sound alone */
  lufs?: number;
  /** How long it takes to fade in */
  fade_in?: number | string;
  /** How long it takes to fade out */
  fade_out?: number | string;
  /** Repeat the sound until the result ends */
  loop?: boolean;
  /** Lower this sound by 12 dB while any sound without `duck` has speech */
  duck?: boolean;
  /** The result's container. Default: the source's, or `mp4`. The source's container is kept if it is one of these and can hold the result. An MP4 with no video is named .m4a */
  format?: "mp4" | "mkv" | "webm" | "mov" | "avi";
} | {
  type: "remove_audio";
  /** The result's container. Default: the source's, or `mp4`. The source's container is kept if it is one of these and can hold the result. An MP4 with no video is named .m4a */
  format?: "mp4" | "mkv" | "webm" | "mov" | "avi";
} | {
  type: "normalize_audio";
  /** The loudness to reach */
  lufs?: number;
  /** The result's container. Default: the source's, or `mp4`. The source's container is kept if it is one of these and can hold the result. An MP4 with no video is named .m4a */
  format?: "mp4" | "mkv" | "webm" | "mov" | "avi";
} | {
  type: "merge";
  /** The files to append, in order. A still lasts 3 seconds. Each takes the first video's frame rate. If that rate is variable or under 10 fps, Kerf uses the highest rate among the files, with a variable rate rounded up to 24, 25, 30, 50 or at most 60 fps. Slides alone are merged at 24 fps. Audio tracks are matched by language and then by order, and a file with fewer tracks plays its main track in the others. Subtitle tracks are joined by language, and each file's chapters move with it */
  file_ids?: Array<string>;
  /** The files to put in front, in order */
  before_file_ids?: Array<string>;
  /** How each file leads into the next. Default: at once */
  transition?: {
    /** How the picture changes */
    type?: "fade" | "slide" | "wipe";
    /** How long the two clips overlap */
    duration?: number | string;
    /** Which way a slide or a wipe moves */
    direction?: "left" | "right" | "up" | "down";
  };
  /** The result's container. Default: the source's, or `mp4`. The source's container is kept if it is one of these and can hold the result. An MP4 with no video is named .m4a */
  format?: "mp4" | "mkv" | "webm" | "mov" | "avi";
} | {
  type: "cut";
  /** The ranges to keep, each as `[start, end]`, in the order in which they are to play */
  keep?: Array<Array<number | string>>;
  /** The ranges to remove, in place of `keep`. They may overlap, and be in any order */
  remove?: Array<Array<number | string>>;
  /** How each range leads into the next. Default: at once */
  transition?: {
    /** How the picture changes */
    type?: "fade" | "slide" | "wipe";
    /** How long the two clips overlap */
    duration?: number | string;
    /** Which way a slide or a wipe moves */
    direction?: "left" | "right" | "up" | "down";
  };
  /** The result's container. Default: the source's, or `mp4`. The source's container is kept if it is one of these and can hold the result. An MP4 with no video is named .m4a */
  format?: "mp4" | "mkv" | "webm" | "mov" | "avi";
} | {
  type: "remove_silence";
  /** The shortest pause to remove */
  min_duration?: number | string;
  /** How much of a pause stays on each side of the sound */
  padding?: number | string;
  /** The result's container. Default: the source's, or `mp4`. The source's container is kept if it is one of these and can hold the result. An MP4 with no video is named .m4a */
  format?: "mp4" | "mkv" | "webm" | "mov" | "avi";
} | {
  type: "speed";
  /** How many times faster it plays */
  factor: number;
  /** The result's container. Default: the source's, or `mp4`. The source's container is kept if it is one of these and can hold the result. An MP4 with no video is named .m4a */
  format?: "mp4" | "mkv" | "webm" | "mov" | "avi";
} | {
  type: "fade";
  /** How long the fade at the start lasts */
  in?: number | string;
  /** How long the fade at the end lasts */
  out?: number | string;
  /** The result's container. Default: the source's, or `mp4`. The source's container is kept if it is one of these and can hold the result. An MP4 with no video is named .m4a */
  format?: "mp4" | "mkv" | "webm" | "mov" | "avi";
} | {
  type: "compose";
  /** The clips, in playing order. One with no `file_id`, `url` or `color` is the job's own video */
  clips: Array<{
    /** An uploaded file */
    file_id?: string;
    /** The URL of a file, in place of `file_id`. The job waits while Kerf fetches the file, which is left out of lists and expires after 7 days */
    url?: string;
    /** The first time to use, in the file. Default 0 */
    start?: number | string;
    /** The time to stop before, in the file. Default: its end */
    end?: number | string;
    /** A colour that fills the frame, in place of a file */
    color?: string;
    /** The clip's length in the result, in place of `end` */
    duration?: number | string;
    /** How many times faster it plays. The pitch stays */
    speed?: number;
    /** Overrides the timeline's `fit` */
    fit?: "pad" | "cover" | "blur" | "stretch";
    /** Move slowly towards the centre, or away from it */
    zoom?: "in" | "out";
    /** How the clip before leads into this one. The two overlap */
    transition?: {
      /** How the picture changes */
      type?: "fade" | "slide" | "wipe";
      /** How long the two clips overlap */
      duration?: number | string;
      /** Which way a slide or a wipe moves */
      direction?: "left" | "right" | "up" | "down";
    };
    /** A factor for the sound's level, applied after `lufs` */
    volume?: number;
    /** A loudness to reach, measured on this sound alone */
    lufs?: number;
    /** How long it takes to fade in */
    fade_in?: number | string;
    /** How long it takes to fade out */
    fade_out?: number | string;
  }>;
  /** Text, images and videos to draw over the clips. Later ones are on top */
  overlays?: Array<{
    /** An uploaded file */
    file_id?: string;
    /** The URL of a file, in place of `file_id`. The job waits while Kerf fetches the file, which is left out of lists and expires after 7 days */
    url?: string;
    /** The first time to use, in the file. Default 0 */
    start?: number | string;
    /** The time to stop before, in the file. Default: its end */
    end?: number | string;
    /** Up to 500 characters, which may include line breaks. The text needs no escaping. Long lines wrap, and the size is reduced if the text still would not fit */
    text?: string;
    /** Where to draw */
    position?: "top-left" | "top" | "top-right" | "left" | "center" | "right" | "bottom-left" | "bottom" | "bottom-right";
    /** Overrides `position`, from the left edge to the right */
    x?: number;
    /** Overrides `position`, from the top edge to the bottom */
    y?: number;
    /** The opacity */
    opacity?: number;
    /** Pixels from the edge */
    padding?: number;
    /** An image's width as a share of the frame's, or the text's size as a share of the short side */
    scale?: number;
    /** When it appears. Default 0 */
    at?: number | string;
    /** How long it stays. Default: to the end */
    duration?: number | string;
    /** How long it takes to fade in */
    fade_in?: number | string;
    /** How long it takes to fade out */
    fade_out?: number | string;
    /** An uploaded font for the text: TTF, OTF, TTC, WOFF or WOFF2 */
    font_file_id?: string;
    /** The text's colour. Default: white */
    color?: string;
    /** The colour of the text's outline. Default: dark, or none with a `background` */
    outline?: string;
    /** The colour of a box behind the text */
    background?: string;
    /** How the text's lines line up. Default: towards the nearest side */
    align?: "left" | "center" | "right";
    /** Repeat a video. Otherwise it disappears at its end */
    loop?: boolean;
  }>;
  /** Sounds to mix with the clips' own */
  audio?: Array<{
    /** An uploaded file */
    file_id?: string;
    /** The URL of a file, in place of `file_id`. The job waits while Kerf fetches the file, which is left out of lists and expires after 7 days */
    url?: string;
    /** The first time to use, in the file. Default 0 */
    start?: number | string;
    /** The time to stop before, in the file. Default: its end */
    end?: number | string;
    /** The most that the sound lasts in the result */
    duration?: number | string;
    /** When the sound starts in the result. Default 0 */
    at?: number | string;
    /** A factor for the sound's level, applied after `lufs` */
    volume?: number;
    /** A loudness to reach, measured on this sound alone */
    lufs?: number;
    /** How long it takes to fade in */
    fade_in?: number | string;
    /** How long it takes to fade out */
    fade_out?: number | string;
    /** Repeat the sound until the result ends */
    loop?: boolean;
    /** Lower this sound by 12 dB while any sound without `duck` has speech */
    duck?: boolean;
  }>;
  /** The exact size, such as "1080x1920". Default: the first video's */
  resolution?: string;
  /** The frame rate. Default: the first video's, or else 30 */
  fps?: number;
  /** How a clip of another shape fills the frame */
  fit?: "pad" | "cover" | "blur" | "stretch";
  /** The result's container. Default: the source's, or `mp4`. The source's container is kept if it is one of these and can hold the result. An MP4 with no video is named .m4a */
  format?: "mp4" | "mkv" | "webm" | "mov" | "avi";
} | {
  type: "thumbnail";
  /** Take the frame that is shown at this time. A time past the end takes the last frame, with a `time_clamped` warning */
  timestamp?: number | string;
  /** The number of thumbnails, evenly spread */
  count?: number;
  /** The time between thumbnails, starting at 0 */
  interval?: number | string;
  /** The image's size. Default: the video's */
  resolution?: string;
  /** With both sides given: fit inside them, fit and add bars, fill and crop, distort, or fit over a blurred copy */
  fit?: "contain" | "pad" | "cover" | "stretch" | "blur";
  /** The image format. An `svg` thumbnail is a JPEG wrapped in an SVG document */
  format?: "jpg" | "jpeg" | "png" | "webp" | "gif" | "avif" | "svg";
} | {
  type: "gif";
  /** Where the GIF starts */
  start?: number | string;
  /** The GIF's length, up to 120 seconds. Default 5 */
  duration?: number | string;
  /** The frame rate */
  fps?: number;
  /** The size, in place of `width` */
  resolution?: string;
  /** The width. Default: 480, or the video's if less */
  width?: number;
} | {
  type: "preview";
  /** The length of each clip */
  clip_seconds?: number;
  /** The time between clips. A short video has five clips, closer together. In a very long video they are further apart, so that the preview lasts at most 120 seconds */
  every?: number | string;
  /** The frame rate */
  fps?: number;
  /** The height */
  height?: number;
  /** The WebP quality */
  quality?: number;
} | {
  type: "storyboard";
  /** The time per tile. Default: whole seconds, for at most 100 tiles. A storyboard may have up to 5,000 tiles on up to 200 sheets */
  interval?: number | string;
  /** The width of a tile */
  width?: number;
  /** The columns of a sheet */
  columns?: number;
  /** The rows of a sheet */
  rows?: number;
} | {
  type: "extract_audio";
  /** The file's format */
  format?: "mp3" | "m4a" | "aac" | "flac" | "wav" | "opus";
  /** The bitrate of a lossy format. Default: by codec */
  bitrate?: number | string;
  /** The sample rate in Hz. Default: the source's */
  sample_rate?: number;
  /** The number of channels. Default: the source's */
  channels?: 1 | 2 | 6 | 8;
  /** The tracks to save, each as a file. Default: the main track. Give indexes from `metadata.streams`, language codes, or "all" */
  audio_tracks?: number | string | Array<number | string>;
  /** Mix the audio tracks into one. Each track keeps its level, and peaks are limited so that they do not clip */
  mix_audio?: boolean;
  /** Where the audio starts. Default 0 */
  start?: number | string;
  /** The length to save. Default: to the end */
  duration?: number | string;
} | {
  type: "transcribe";
  /** The spoken language, such as "en". Default: detected, or English with the embedded model */
  language?: string;
  /** The track to transcribe. Default: the main track. Give an index from `metadata.streams` or a language code. If several match, the first is used */
  audio_tracks?: number | string | Array<number | string>;
} | {
  type: "package";
  /** The manifests to write */
  format?: "hls" | "dash" | "both";
  /** The video renditions. Default: a ladder up to 1080p */
  variants?: Array<{
    /** Default: the video's size */
    resolution?: string;
    /** Average bitrate. Default: constant quality, with a maximum bitrate that suits the frame size */
    bitrate?: number | string;
    codec?: "h264" | "h265" | "av1";
    /** Constant rate factor; lower is better and larger. Default 23 (32 for VP9, 35 for AV1). H.264 and H.265 take 1 to 51, and VP9 and AV1 1 to 63. A value outside the codec's range is moved to the nearest end, with a `crf_clamped` warning */
    crf?: number;
    max_bitrate?: number | string;
  }>;
  /** Allow variants larger than the video. Default: `true`. If false, they are replaced by one variant at the video's size */
  enlarge?: boolean;
  /** With `keep`, HDR video gets a 10-bit HDR rendition beside each SDR one. Default: `tone_map` */
  hdr?: "tone_map" | "keep";
  /** The bitrate of each audio rendition. Default 64k per channel */
  audio_bitrate?: number | string;
  /** The sample rate in Hz. Default 48000 */
  sample_rate?: number;
  /** The number of channels. Default: the source's, at most 2 */
  channels?: 1 | 2;
  /** The audio tracks to keep. Default: all. Give indexes from `metadata.streams`, language codes, or "all". The result has the tracks in this order. After a `merge`, an index refers to the first file that has audio. Mono PCM tracks in MXF and MOV are joined into stereo pairs unless their languages or titles differ, and the index of one side chooses that side alone */
  audio_tracks?: number | string | Array<number | string>;
  /** Mix the audio tracks into one. Each track keeps its level, and peaks are limited so that they do not clip */
  mix_audio?: boolean;
  /** The length of a segment, in seconds */
  segment_duration?: number;
  /** x264's preset names, mapped for the other codecs */
  speed?: "ultrafast" | "superfast" | "veryfast" | "faster" | "fast" | "medium" | "slow" | "slower" | "veryslow";
  /** `fmp4`, or `ts` for HLS with H.264 */
  segment_type?: "fmp4" | "ts";
  /** One file for each rendition, read by byte range */
  single_file?: boolean;
  /** Add HLS I-frame playlists, for fast scrubbing */
  iframe_playlist?: boolean;
} | {
  type: "publish";
  /** Give URLs that do not expire */
  public?: boolean;
  /** A playback id. That publication moves to this file, and keeps its rules unless this job sets them */
  replaces?: string;
  /** Finish within seconds, and encode the rest only when someone asks for it */
  on_demand?: boolean;
  /** Add a subtitle track made from the speech. The video plays without waiting for it */
  captions?: boolean;
  /** The sites that may show the video, such as "example.com" or "*.example.com". An empty list allows all */
  allowed_domains?: Array<string>;
  /** With `allowed_domains`, also answer requests that name no site, as those of native apps do */
  allow_no_referrer?: boolean;
  /** The largest size of the video and its images, in place of `variants`. Default 1080p */
  max_resolution?: string;
  /** The video renditions. Default: a ladder up to 1080p */
  variants?: Array<{
    /** Default: the video's size */
    resolution?: string;
    /** Average bitrate. Default: constant quality, with a maximum bitrate that suits the frame size */
    bitrate?: number | string;
    codec?: "h264" | "h265" | "av1";
    /** Constant rate factor; lower is better and larger. Default 23 (32 for VP9, 35 for AV1). H.264 and H.265 take 1 to 51, and VP9 and AV1 1 to 63. A value outside the codec's range is moved to the nearest end, with a `crf_clamped` warning */
    crf?: number;
    max_bitrate?: number | string;
  }>;
  /** Allow variants larger than the video. Default: `true`. If false, they are replaced by one variant at the video's size */
  enlarge?: boolean;
  /** With `keep`, HDR video gets a 10-bit HDR rendition beside each SDR one. Default: `tone_map` */
  hdr?: "tone_map" | "keep";
  /** The bitrate of each audio rendition. Default 64k per channel */
  audio_bitrate?: number | string;
  /** The sample rate in Hz. Default 48000 */
  sample_rate?: number;
  /** The number of channels. Default: the source's, at most 2 */
  channels?: 1 | 2;
  /** The audio tracks to keep. Default: all. Give indexes from `metadata.streams`, language codes, or "all". The result has the tracks in this order. After a `merge`, an index refers to the first file that has audio. Mono PCM tracks in MXF and MOV are joined into stereo pairs unless their languages or titles differ, and the index of one side chooses that side alone */
  audio_tracks?: number | string | Array<number | string>;
  /** Mix the audio tracks into one. Each track keeps its level, and peaks are limited so that they do not clip */
  mix_audio?: boolean;
  /** The length of a segment, in seconds */
  segment_duration?: number;
  /** x264's preset names, mapped for the other codecs */
  speed?: "ultrafast" | "superfast" | "veryfast" | "faster" | "fast" | "medium" | "slow" | "slower" | "veryslow";
};

export type ProfileDefinition = {
  description?: string | null;
  /** The parent profile, whose operations this profile inherits */
  extends?: string;
  /** An operation of the same type as an inherited operation overrides that operation's fields. Any other is appended */
  operations?: Array<{
    type: string;
    [name: string]: unknown;
  }>;
  /** A single operation's name, as FFmpeg-batch writes it. Use this instead of `operations` */
  operation?: string;
  /** The fields of `operation`, or overrides for the parent profile's last operation */
  parameters?: Record<string, unknown> | null;
};

export type WorkflowDefinition = {
  description?: string | null;
  jobs: Array<{
    /** The job's name in the workflow. Default: the profile's name */
    name?: string;
    /** The profile to run */
    profile?: string;
    /** Operations to run, or changes to `profile` as with `extends` */
    operations?: Array<{
      type: string;
      [name: string]: unknown;
    }>;
    /** Run the job only if the source meets this condition, such as `height >= 1080` */
    if?: string;
    /** The names of the jobs that this job waits for */
    after?: string | Array<string>;
  }>;
};

export type JobRequest = {
  /** The file to process. Give this, `input_url` or `input_storage`, unless the job starts with a `compose` whose clips all name their own file or colour */
  file_id?: string;
  /** A URL to fetch the input from, in place of `file_id`. The input is stored as a new file, whose id is the job's `file_id`. If the fetch fails, Kerf keeps the file's record for a day, and retrying the job in that time fetches again */
  input_url?: string;
  /** Like `input_url`, but fetches the input from an S3-compatible bucket */
  input_storage?: {
    /** The bucket's name */
    bucket: string;
    /** The bucket's region */
    region?: string;
    /** The URL of a service other than AWS. For R2, that is https://ACCOUNT.r2.cloudflarestorage.com */
    endpoint?: string;
    /** Put the bucket's name in the URL's path. Default: `true` with an `endpoint` or a dot in the name */
    force_path_style?: boolean;
    /** `access_key_id`, `secret_access_key` and, optionally, `session_token` */
    credentials: {
      access_key_id: string;
      secret_access_key: string;
      session_token?: string;
    };
    key: string;
  };
  /** The operations to run, in order. With neither `operations` nor `profile`, the job compresses the file, using top-level fields such as `preset` and `target_vmaf` */
  operations?: Array<Operation>;
  /** A profile's name or an inline profile definition. Use this instead of `operations` */
  profile?: string | ProfileDefinition;
  /** A value for each `{{name}}` in the profile */
  variables?: Record<string, unknown>;
  /** The video codec. Default: that of an earlier step, or `h265`. If `format` cannot hold H.265, the default is AV1 for `webm` and H.264 for `avi` */
  codec?: "h264" | "h265" | "av1";
  /** Overrides `codec` and `crf`, with a warning. With a target, the preset supplies only the codec and the speed */
  preset?: "fast" | "balanced" | "quality";
  /** Constant rate factor; lower is better and larger. Default 23 (32 for VP9, 35 for AV1). H.264 and H.265 take 1 to 51, and VP9 and AV1 1 to 63. A value outside the codec's range is moved to the nearest end, with a `crf_clamped` warning */
  crf?: number;
  /** Make the smallest file whose mean VMAF reaches this. A video with one scene often has to be encoded twice, and a clip of a few seconds up to five times */
  target_vmaf?: number;
  /** Let each scene have its own CRF. Default: `true` with `target_vmaf`. Without a target, only the scenes that would score about 2 or more below the mean get a lower CRF */
  selective?: boolean;
  /** The result's maximum size, as a share of the source's */
  target_ratio?: number;
  /** The result's maximum size, in millions of bytes. The audio gets up to a quarter of the size, at 12 to 64 kb/s per channel. A source that already fits is compressed as if there were no target */
  target_size_mb?: number;
  /** A size limit, in millions of bytes, that lowers the quality only if the result would exceed it */
  max_size_mb?: number;
  /** A frame size to scale down to */
  resolution?: string;
  /** With `keep`, HDR video stays HDR, in 10-bit H.265 or AV1. Default: that of an earlier step, or `tone_map`. It changes nothing for video that is not HDR */
  hdr?: "tone_map" | "keep";
  /** The result's container. Default: the source's, or `mp4`. The source's container is kept if it is one of these and can hold the result. An MP4 with no video is named .m4a */
  format?: "mp4" | "mkv" | "webm" | "mov" | "avi";
  /** Whether the results are new files or replace the source. `new` stores each output as a new file. `replace` makes the transformed video the source file's new version, under the same id. `replace_main` does the same, but if the job transforms nothing it uses the first output, such as extracted audio */
  mode?: "new" | "replace" | "replace_main";
  /** The `parent_id` for the output files. Default: the source file */
  parent_id?: string;
  /** Your own JSON, up to 8 KiB, which is returned with the job and its webhook events */
  metadata?: Record<string, unknown>;
  /** A URL to notify when the job ends. The event is signed with the account's `webhook_secret` */
  webhook_url?: string;
  /** A URL that Kerf PUTs the main output to. If the URL ends in a slash, Kerf PUTs every output file under it. The PUT has no Content-MD5 header, because a presigned URL's signature would not cover it */
  output_url?: string;
  /** An S3-compatible bucket to upload all the outputs to. Every object and part carries a Content-MD5 header, which a bucket with Object Lock requires */
  storage?: {
    /** The bucket's name */
    bucket: string;
    /** The bucket's region */
    region?: string;
    /** The URL of a service other than AWS. For R2, that is https://ACCOUNT.r2.cloudflarestorage.com */
    endpoint?: string;
    /** Put the bucket's name in the URL's path. Default: `true` with an `endpoint` or a dot in the name */
    force_path_style?: boolean;
    /** `access_key_id`, `secret_access_key` and, optionally, `session_token` */
    credentials: {
      access_key_id: string;
      secret_access_key: string;
      session_token?: string;
    };
    /** The folder that the outputs go in */
    path?: string;
    /** A path for each type of output, such as `{"image": "thumb_%02d.jpg"}`. `%02d` is replaced by a counter that starts at 01. A package's other files go in the same folder as its manifest */
    names?: Record<"video" | "audio" | "image" | "storyboard" | "hls" | "dash" | "transcript" | "subtitles", string>;
    /** The ACL of each object that Kerf writes */
    acl?: string;
    /** The Cache-Control of each object that Kerf writes */
    cache_control?: string;
  };
};

export type PreviewRequest = {
  /** The file to edit, as it is now. The preview does not wait for the file's jobs */
  file_id: string;
  /** The transforms, as a job takes them */
  operations: Array<Operation>;
};

export type BatchRequest = {
  /** The files to process. Kerf starts them in this order, and queues only a few at a time: twice the number of encoders, plus four */
  file_ids: Array<string>;
  operations?: Array<Operation>;
  /** A profile's name or an inline profile definition. Use this instead of `operations` */
  profile?: string | ProfileDefinition;
  workflow?: string;
  /** A value for each `{{name}}` in the profile */
  variables?: Record<string, unknown>;
  /** Whether the results are new files or replace the source. `new` stores each output as a new file. `replace` makes the transformed video the source file's new version, under the same id. `replace_main` does the same, but if the job transforms nothing it uses the first output, such as extracted audio */
  mode?: "new" | "replace" | "replace_main";
  /** The `parent_id` for the output files. Default: the source file */
  parent_id?: string;
  /** Your own JSON, up to 8 KiB, which is returned with the job and its webhook events */
  metadata?: Record<string, unknown>;
  /** A URL to notify when the job ends. The event is signed with the account's `webhook_secret` */
  webhook_url?: string;
};

export type ValidationRequest = {
  /** The name of an uploaded file. If several files have this name, the newest is used */
  filename?: string;
  filenames?: Array<string>;
  file_id?: string;
  file_ids?: Array<string>;
  /** Make a PDF report. File names are printed in DejaVu and GNU Unifont. The letters of Indic scripts are not joined, and newer emoji and the rarest Chinese characters appear as a replacement mark */
  generate_pdf?: boolean;
  /** Make a CSV report in UTF-8. Text that a spreadsheet would take for a formula has a `'` in front of it */
  generate_csv?: boolean;
};

export type DirectUploadRequest = {
  /** The operations to run, in order */
  operations?: Array<Operation>;
  /** A profile's name or an inline profile definition. Use this instead of `operations` */
  profile?: string | ProfileDefinition;
  /** A value for each `{{name}}` in the profile */
  variables?: Record<string, unknown>;
  /** Whether the results are new files or replace the source. `new` stores each output as a new file. `replace` makes the transformed video the source file's new version, under the same id. `replace_main` does the same, but if the job transforms nothing it uses the first output, such as extracted audio */
  mode?: "new" | "replace" | "replace_main";
  /** A URL to notify when the job ends. The event is signed with the account's `webhook_secret` */
  webhook_url?: string;
  /** Your own JSON, up to 8 KiB. It is the job's `metadata`, and the file's `user_metadata` unless you give that */
  metadata?: Record<string, unknown>;
  /** A larger file is refused. Default: the tier's limit */
  max_size_bytes?: number;
  /** A longer file is deleted, and its job fails. The file must be longer by half a second or more */
  max_duration_seconds?: number;
  /** The sites whose pages may upload. Default: all. An example is "https://app.example.com". A program that sends no `Origin` is not stopped */
  allowed_origins?: Array<string | "*">;
  /** Seconds in which the upload must be finished. Default: a day. Kerf forgets the upload a day after that */
  expires_in?: number;
  /** Default: the name that the uploader sends */
  filename?: string;
  /** Shown in the library and the player */
  title?: string | null;
  /** Shown when a link to the player is shared */
  description?: string | null;
  /** Your own JSON, up to 8 KiB. A new value replaces the old */
  user_metadata?: Record<string, unknown> | null;
  /** Where the file came from, such as `holidays/2024/beach.mov`. It is only searched and sorted by */
  path?: string | null;
  /** When the file was recorded. It is searched and sorted by, and a video that a job makes from the file has it as a tag */
  recorded_at?: string | null;
  /** The file fails if its bytes have another hash */
  sha256?: string;
  /** Seconds until the file is deleted */
  file_expires_in?: number;
};

export type PlaybackChanges = {
  /** Whether the main playback id is public */
  public?: boolean;
  allowed_domains?: Array<string> | null;
  /** With `allowed_domains`, also answer requests that name no site, as those of native apps do */
  allow_no_referrer?: boolean;
  /** Replaces the chapters. Null brings back those of the file */
  chapters?: Array<{
    start: number | string;
    title: string;
  }> | null;
};

export type TrackRequest = {
  /** The kind of track */
  type: "subtitles" | "audio";
  /** An SRT, WebVTT or ASS file, or any file with audio */
  file_id?: string;
  /** In place of `file_id`, a URL to fetch the file from */
  url?: string;
  /** In place of a file, make subtitles from what is said in the video */
  generate?: boolean;
  /** A language code, such as "en", "eng" or "pt-BR" */
  language?: string;
  /** What the player's menu shows. Default: the language's name */
  name?: string;
  /** Play this track unless the viewer chooses another */
  default?: boolean;
  /** The text encoding of the subtitles, such as "windows-1250". Default: detected */
  encoding?: string;
};

export type TrackChanges = {
  /** A language code, such as "en", "eng" or "pt-BR" */
  language?: string;
  /** What the player's menu shows. Default: the language's name */
  name?: string;
  /** Play this track unless the viewer chooses another */
  default?: boolean;
};

export type TranscriptCorrection = {
  /** Default: the stored transcript's */
  language?: string | null;
  /** Replaces all the words */
  words: Array<{
    word: string;
    /** In seconds from the start of the file */
    start: number;
    end: number;
  }>;
  /** Not stored. The text always follows from the words */
  text?: string;
  /** Ignored */
  corrected?: boolean;
  /** Ignored */
  warnings?: Array<unknown>;
};

export type FileDetails = {
  /** Shown in the library and the player */
  title?: string | null;
  /** Shown when a link to the player is shared */
  description?: string | null;
  /** Your own JSON, up to 8 KiB. A new value replaces the old */
  user_metadata?: Record<string, unknown> | null;
  /** Where the file came from, such as `holidays/2024/beach.mov`. It is only searched and sorted by */
  path?: string | null;
  /** When the file was recorded. It is searched and sorted by, and a video that a job makes from the file has it as a tag */
  recorded_at?: string | null;
};

export type FileType = "video" | "audio" | "image" | "subtitles" | "font" | "package";

export type FileSort = "newest" | "oldest" | "name" | "largest" | "path" | "recorded";

export type Failure = {
  error_code: "VIDEO_001" | "VIDEO_002" | "VIDEO_003" | "VIDEO_004" | "VIDEO_005" | "VIDEO_006" | "VIDEO_007" | "VIDEO_008" | "VIDEO_009" | "VIDEO_010" | "VIDEO_011" | "VIDEO_012" | "VIDEO_013" | "VIDEO_014" | "PROC_001" | "PROC_002" | "PROC_003" | "PROC_004" | "PROC_008" | "PROC_009" | "AUTH_001" | "AUTH_002" | "AUTH_003" | "AUTH_004" | "AUTH_005" | "SYS_003" | "DB_001" | "DB_002" | "PDF_001";
  message: string;
};

export type MediaMetadata = {
  kind: "video" | "audio" | "image" | "subtitles" | "font" | "package";
  format: string;
  duration_seconds: number;
  bitrate: number | null;
  /** The displayed width, after rotation and with square pixels */
  width: number | null;
  height: number | null;
  /** The frame rate, measured from the frames' timestamps */
  fps: number | null;
  variable_fps: boolean | null;
  frame_count: number | null;
  /** Degrees clockwise that a player rotates the stored frames */
  rotation: number | null;
  video_codec: string | null;
  pixel_format: string | null;
  interlaced: boolean | null;
  hdr: "hlg" | "pq" | null;
  dolby_vision_profile: number | null;
  audio_codec: string | null;
  channels: number | null;
  sample_rate: number | null;
  /** When the file's own tags say that it was recorded */
  recorded_at: string | null;
  streams: Array<{
    index: number;
    type: "video" | "audio" | "text_subtitles" | "bitmap_subtitles" | "cover_art" | "data";
    codec: string;
    language: string | null;
    title?: string;
    flags?: Array<"default" | "forced" | "hearing_impaired" | "visual_impaired" | "comment" | "original" | "dub">;
  }>;
  sha256: string;
};

export type StoredFile = {
  id: string;
  /** The same as `id` */
  file_id: string;
  /** You can queue jobs without waiting for `ready`. `failed` means that the file could not be fetched or probed */
  status: "fetching" | "ready" | "failed";
  version: number;
  filename: string;
  mime_type: string;
  file_size: number;
  /** Null until the file has been probed */
  metadata: MediaMetadata | null;
  /** The job that made this version. Null for an upload or an import */
  job_id: string | null;
  title: string | null;
  description: string | null;
  user_metadata: Record<string, unknown>;
  path: string | null;
  recorded_at: string | null;
  /** A name to show: the title, or else the filename and what was done to make the file */
  label: string;
  error: Failure | null;
  /** The time of the frame that was chosen as the poster */
  poster_time: number | null;
  /** A small image of any video or image, which needs no job */
  thumbnail_url: string | null;
  /** An image from the file's latest `thumbnail` or `publish` job. It follows that image if the image is replaced, and becomes null if it is deleted */
  poster_url: string | null;
  preview_url: string | null;
  /** The file that this file was made from, which may since have been deleted */
  parent_id: string | null;
  created_at: string;
  updated_at: string;
  expires_at: string | null;
};

export type ListedFile = {
  id: string;
  /** The same as `id` */
  file_id: string;
  /** You can queue jobs without waiting for `ready`. `failed` means that the file could not be fetched or probed */
  status: "fetching" | "ready" | "failed";
  version: number;
  filename: string;
  mime_type: string;
  file_size: number;
  /** Null until the file has been probed */
  metadata: MediaMetadata | null;
  /** The job that made this version. Null for an upload or an import */
  job_id: string | null;
  title: string | null;
  description: string | null;
  user_metadata: Record<string, unknown>;
  path: string | null;
  recorded_at: string | null;
  /** A name to show: the title, or else the filename and what was done to make the file */
  label: string;
  error: Failure | null;
  /** The time of the frame that was chosen as the poster */
  poster_time: number | null;
  /** A small image of any video or image, which needs no job */
  thumbnail_url: string | null;
  /** An image from the file's latest `thumbnail` or `publish` job. It follows that image if the image is replaced, and becomes null if it is deleted */
  poster_url: string | null;
  preview_url: string | null;
  /** The file that this file was made from, which may since have been deleted */
  parent_id: string | null;
  created_at: string;
  updated_at: string;
  expires_at: string | null;
  /** With `with_results`: the newest files made from this file */
  results?: Array<StoredFile>;
  has_more_results?: boolean;
};

export type Version = {
  version: number;
  filename: string;
  mime_type: string;
  file_size: number;
  /** Null until the file has been probed */
  metadata: MediaMetadata | null;
  /** The job that made this version. Null for an upload or an import */
  job_id: string | null;
  current: boolean;
  created_at: string;
  expires_at: string | null;
};

export type Upload = {
  upload_id: string;
  status: "open" | "complete";
  filename: string;
  file_size: number;
  /** Set once the upload is complete */
  file_id: string | null;
  /** The number of parts */
  chunk_count: number;
  /** The size in bytes of every part except the last */
  chunk_size: number;
  /** A signed URL for each part, in order. A PUT to these URLs needs no other credentials */
  chunk_urls: Array<string>;
  /** The numbers of the parts that have arrived, counting from 1 */
  received_parts: Array<number>;
  expires_at: string;
};

export type DirectUpload = {
  upload_id: string;
  /** `failed` means that the file or its job was refused after the bytes arrived */
  status: "open" | "complete" | "failed" | "expired";
  upload_url: string;
  filename: string | null;
  /** Null until the uploader has said */
  file_size: number | null;
  received_bytes: number;
  /** Set once the last byte has arrived */
  file_id: string | null;
  job_id: string | null;
  error: Failure | null;
  expires_at: string;
};

export type Link = {
  download_url: string;
  filename: string;
  mime_type: string;
  file_size: number;
  expires_at: string;
};

export type Job = {
  id: string;
  file_id: string;
  batch_id: string | null;
  profile: string | null;
  /** The job's name in its workflow */
  name: string | null;
  status: "queued" | "processing" | "complete" | "failed" | "cancelled";
  /** True if the job was cancelled because its `if` condition in the workflow was false */
  skipped: boolean;
  mode: "new" | "replace" | "replace_main";
  /** A percentage, from 0 to 100 */
  progress: number;
  /** The cause, while the job is waiting for encoders that fail to start */
  waiting_reason: string | null;
  /** One task for each operation, in order */
  tasks: Array<{
    id: string;
    type: string;
    /** The operation's fields after parsing, with defaults filled in */
    parameters: Record<string, unknown>;
    status: "queued" | "processing" | "complete" | "failed" | "unreachable" | "cancelled";
    attempts: number;
    /** Tasks that shared one FFmpeg run each show the duration of that whole run */
    duration_seconds: number | null;
    error: Failure | null;
  }>;
  /** The main output comes first */
  outputs: Array<{
    type: "video" | "audio" | "image" | "storyboard" | "hls" | "dash" | "transcript" | "subtitles";
    file_id: string;
    filename: string;
    mime_type: string;
    file_size: number;
    /** Whether the video stream was encoded, copied, or re-encoded only around the cuts (`smart_cut`) */
    method: "encoded" | "copied" | "smart_cut" | null;
    /** Where the output was uploaded, if the job has `output_url` or `storage` */
    location: string | null;
    download_url: string;
    expires_at: string;
  }>;
  /** An HLS URL. A `publish` job has it as soon as it starts, and a `package` job after its first segments */
  playback_url: string | null;
  /** The link to share. A `publish` job has it as soon as it starts, for as long as the file is published */
  embed_url: string | null;
  /** An iframe with the player, to paste into a page */
  embed_html: string | null;
  /** What Kerf changed without being asked, such as a dropped track */
  warnings: Array<{
    code: "track_dropped" | "track_tags_dropped" | "chapters_dropped" | "side_data_dropped" | "recording_unfinished" | "start_skipped" | "tone_mapped" | "deinterlaced" | "pulldown_removed" | "crop_applied" | "frame_rate_reduced" | "pixel_format_converted" | "range_converted" | "colour_tags_replaced" | "pixels_squared" | "size_made_even" | "canvas_fixed" | "audio_converted" | "subtitle_style_lost" | "encoding_guessed" | "glyphs_missing" | "location_removed" | "time_clamped" | "crf_clamped" | "loudness_not_reached" | "frames_damaged" | "source_kept" | "size_limited" | "larger_than_source" | "setting_overridden" | "target_missed" | "encoded_in_full" | "edits_dropped" | "length_changed" | "footage_hidden" | "language_assumed" | "transcript_unsure" | "word_times_estimated" | "no_speech" | "converted_to_hdr";
    message: string;
  }>;
  error: Failure | null;
  metadata: Record<string, unknown>;
  codec: string | null;
  preset: string | null;
  /** The version of the file that the job read */
  input_version: number | null;
  input_size: number | null;
  output_size: number | null;
  /** `output_size` divided by `input_size` */
  compression_ratio: number | null;
  /** The bytes that the encoder read from its inputs */
  bytes_read: number | null;
  /** The number of chunks that the encode was split into. Null if it was not split */
  pieces: number | null;
  /** The time from the start of the job's last attempt until the job ended */
  duration_seconds: number | null;
  created_at: string;
  started_at: string | null;
  completed_at: string | null;
};

export type ListedJob = {
  id: string;
  file_id: string;
  batch_id: string | null;
  profile: string | null;
  /** The job's name in its workflow */
  name: string | null;
  status: "queued" | "processing" | "complete" | "failed" | "cancelled";
  /** True if the job was cancelled because its `if` condition in the workflow was false */
  skipped: boolean;
  mode: "new" | "replace" | "replace_main";
  /** A percentage, from 0 to 100 */
  progress: number;
  /** The cause, while the job is waiting for encoders that fail to start */
  waiting_reason: string | null;
  /** One task for each operation, in order */
  tasks: Array<{
    id: string;
    type: string;
    /** The operation's fields after parsing, with defaults filled in */
    parameters: Record<string, unknown>;
    status: "queued" | "processing" | "complete" | "failed" | "unreachable" | "cancelled";
    attempts: number;
    /** Tasks that shared one FFmpeg run each show the duration of that whole run */
    duration_seconds: number | null;
    error: Failure | null;
  }>;
  /** The main output comes first */
  outputs: Array<{
    type: "video" | "audio" | "image" | "storyboard" | "hls" | "dash" | "transcript" | "subtitles";
    file_id: string;
    filename: string;
    mime_type: string;
    file_size: number;
    /** Whether the video stream was encoded, copied, or re-encoded only around the cuts (`smart_cut`) */
    method: "encoded" | "copied" | "smart_cut" | null;
    /** Where the output was uploaded, if the job has `output_url` or `storage` */
    location: string | null;
    download_url: string;
    expires_at: string;
  }>;
  /** An HLS URL. A `publish` job has it as soon as it starts, and a `package` job after its first segments */
  playback_url: string | null;
  /** The link to share. A `publish` job has it as soon as it starts, for as long as the file is published */
  embed_url: string | null;
  /** An iframe with the player, to paste into a page */
  embed_html: string | null;
  /** What Kerf changed without being asked, such as a dropped track */
  warnings: Array<{
    code: "track_dropped" | "track_tags_dropped" | "chapters_dropped" | "side_data_dropped" | "recording_unfinished" | "start_skipped" | "tone_mapped" | "deinterlaced" | "pulldown_removed" | "crop_applied" | "frame_rate_reduced" | "pixel_format_converted" | "range_converted" | "colour_tags_replaced" | "pixels_squared" | "size_made_even" | "canvas_fixed" | "audio_converted" | "subtitle_style_lost" | "encoding_guessed" | "glyphs_missing" | "location_removed" | "time_clamped" | "crf_clamped" | "loudness_not_reached" | "frames_damaged" | "source_kept" | "size_limited" | "larger_than_source" | "setting_overridden" | "target_missed" | "encoded_in_full" | "edits_dropped" | "length_changed" | "footage_hidden" | "language_assumed" | "transcript_unsure" | "word_times_estimated" | "no_speech" | "converted_to_hdr";
    message: string;
  }>;
  error: Failure | null;
  metadata: Record<string, unknown>;
  codec: string | null;
  preset: string | null;
  /** The version of the file that the job read */
  input_version: number | null;
  input_size: number | null;
  output_size: number | null;
  /** `output_size` divided by `input_size` */
  compression_ratio: number | null;
  /** The bytes that the encoder read from its inputs */
  bytes_read: number | null;
  /** The number of chunks that the encode was split into. Null if it was not split */
  pieces: number | null;
  /** The time from the start of the job's last attempt until the job ended */
  duration_seconds: number | null;
  created_at: string;
  started_at: string | null;
  completed_at: string | null;
  /** The name of the job's file. Null once that is deleted */
  filename: string | null;
};

export type Metrics = {
  job_id: string;
  status: "complete";
  /** The mean over frames */
  vmaf: number;
  vmaf_lowest_scene: number;
  /** In dB, from the mean error of every frame and plane; 100 for identical frames */
  psnr: number;
  /** The mean of every frame and plane */
  ssim: number;
  /** The bitrate of the whole file */
  bitrate_kbps: number;
  /** The number of frames that VMAF was computed for */
  frames_analyzed: number;
  frames_total: number;
  /** The share of frames encoded at a CRF other than base_crf */
  selective_ratio: number;
  /** The CRF that most frames have, when the job chose it */
  base_crf: number | null;
  model: string;
  /** The frame width at which the videos were compared */
  width: number;
  height: number;
  scenes: Array<{
    start_seconds: number;
    end_seconds: number;
    frames: number;
    vmaf: number;
    /** Null unless the job chose a CRF for each scene */
    crf: number | null;
  }>;
};

export type Transcript = {
  /** A BCP 47 tag, such as "en". Null if it is not known */
  language: string | null;
  /** All the words */
  text: string;
  words: Array<{
    /** With the punctuation next to it */
    word: string;
    /** In seconds from the start of the file */
    start: number;
    end: number;
  }>;
  /** Whether the words were sent with PUT */
  corrected: boolean;
  warnings: Array<{
    code: "track_dropped" | "track_tags_dropped" | "chapters_dropped" | "side_data_dropped" | "recording_unfinished" | "start_skipped" | "tone_mapped" | "deinterlaced" | "pulldown_removed" | "crop_applied" | "frame_rate_reduced" | "pixel_format_converted" | "range_converted" | "colour_tags_replaced" | "pixels_squared" | "size_made_even" | "canvas_fixed" | "audio_converted" | "subtitle_style_lost" | "encoding_guessed" | "glyphs_missing" | "location_removed" | "time_clamped" | "crf_clamped" | "loudness_not_reached" | "frames_damaged" | "source_kept" | "size_limited" | "larger_than_source" | "setting_overridden" | "target_missed" | "encoded_in_full" | "edits_dropped" | "length_changed" | "footage_hidden" | "language_assumed" | "transcript_unsure" | "word_times_estimated" | "no_speech" | "converted_to_hdr";
    message: string;
  }>;
};

export type SpokenMatch = {
  file_id: string;
  /** When the first of the words starts, in seconds */
  start: number;
  /** When the last of them ends */
  end: number;
  /** The sentence around them */
  text: string;
};

export type Scores = {
  /** The mean over frames */
  vmaf: number;
  vmaf_lowest_scene: number;
  /** In dB, from the mean error of every frame and plane; 100 for identical frames */
  psnr: number;
  /** The mean of every frame and plane */
  ssim: number;
  /** The bitrate of the whole file */
  bitrate_kbps: number;
  /** The number of frames that VMAF was computed for */
  frames_analyzed: number;
  frames_total: number;
  /** The share of frames encoded at a CRF other than base_crf */
  selective_ratio: number;
  /** The CRF that most frames have, when the job chose it */
  base_crf: number | null;
  model: string;
  /** The frame width at which the videos were compared */
  width: number;
  height: number;
  scenes: Array<{
    start_seconds: number;
    end_seconds: number;
    frames: number;
    vmaf: number;
    /** Null unless the job chose a CRF for each scene */
    crf: number | null;
  }>;
};

export type Preview = {
  id: string;
  file_id: string;
  /** `preparing`, and then `ready` or `failed` */
  status: "preparing" | "ready" | "failed";
  /** The cause, while it waits for a file or for encoders to start */
  waiting_reason: string | null;
  /** A signed HLS playlist of the whole result. Null until it is ready */
  hls_url: string | null;
  /** The length of the result */
  duration_seconds: number | null;
  /** The width of the stream, which may be less than the result's. 0 for audio */
  width: number | null;
  /** The height of the stream. 0 for audio */
  height: number | null;
  /** What Kerf changed without being asked */
  warnings: Array<{
    code: "track_dropped" | "track_tags_dropped" | "chapters_dropped" | "side_data_dropped" | "recording_unfinished" | "start_skipped" | "tone_mapped" | "deinterlaced" | "pulldown_removed" | "crop_applied" | "frame_rate_reduced" | "pixel_format_converted" | "range_converted" | "colour_tags_replaced" | "pixels_squared" | "size_made_even" | "canvas_fixed" | "audio_converted" | "subtitle_style_lost" | "encoding_guessed" | "glyphs_missing" | "location_removed" | "time_clamped" | "crf_clamped" | "loudness_not_reached" | "frames_damaged" | "source_kept" | "size_limited" | "larger_than_source" | "setting_overridden" | "target_missed" | "encoded_in_full" | "edits_dropped" | "length_changed" | "footage_hidden" | "language_assumed" | "transcript_unsure" | "word_times_estimated" | "no_speech" | "converted_to_hdr";
    message: string;
  }>;
  /** Why it failed */
  error: Failure | null;
  /** When the URL stops working, and the preview is removed */
  expires_at: string;
};

export type Batch = {
  id: string;
  /** A finished batch is `failed` only if none of its jobs completed, so check `counts` for partial failures */
  status: "queued" | "processing" | "complete" | "failed" | "cancelled";
  progress: number;
  counts: Record<"queued" | "processing" | "complete" | "failed" | "cancelled" | "skipped", number>;
  profile: string | null;
  workflow: string | null;
  created_at: string;
  completed_at: string | null;
  /** Grouped by file, in the order of `file_ids` */
  jobs: Array<Job>;
  /** The workflow jobs that did not run because their `if` condition was false */
  skipped: Array<{
    file_id: string;
    name: string;
    if: string;
  }>;
};

export type BatchSummary = {
  id: string;
  /** A finished batch is `failed` only if none of its jobs completed, so check `counts` for partial failures */
  status: "queued" | "processing" | "complete" | "failed" | "cancelled";
  progress: number;
  counts: Record<"queued" | "processing" | "complete" | "failed" | "cancelled" | "skipped", number>;
  profile: string | null;
  workflow: string | null;
  created_at: string;
  completed_at: string | null;
};

export type Playback = {
  /** The file that the publication belongs to */
  file_id: string;
  /** Names the video in its URLs, and is the `sub` of its playback tokens */
  playback_id: string;
  /** The file's title, or else its name */
  title: string;
  /** Whether these URLs work without a signature */
  public: boolean;
  /** The sites that may show the video. Empty if all may */
  allowed_domains: Array<string>;
  /** Whether requests that name no site are allowed too */
  allow_no_referrer: boolean;
  /** When these URLs stop working. Null if they are public */
  expires_at: string | null;
  /** The base of the URLs for stills, clips and the current stream. Append /thumbnail.jpg, /animated.gif, /clip.mp4, /audio.m4a or /master.m3u8, and parameters */
  media_url: string;
  /** The HLS master playlist of this revision */
  hls_url: string;
  /** An H.264 MP4 at up to 720p, for clients that cannot play HLS */
  mp4_url: string;
  /** A JPEG at up to 1080p. Empty for audio, as the other images are */
  poster_url: string;
  /** Ten JPEGs from across the video, at up to 360p */
  thumbnail_urls: Array<string>;
  /** An animated WebP of short clips */
  preview_url: string;
  /** A WebVTT file with sprite sheets, for previews while scrubbing */
  storyboard_url: string;
  /** A page with the player */
  embed_url: string;
  /** An iframe that shows that page */
  embed_html: string;
  /** A schema.org VideoObject or AudioObject */
  json_ld: {
    name: string;
    description: string;
    [name: string]: unknown;
  };
  /** `json_ld` as a script element, escaped so that it can be pasted into a page */
  json_ld_html: string;
  /** The chapters in the player's menu */
  chapters: Array<{
    start_seconds: number;
    end_seconds: number;
    title: string;
  }>;
  /** The transforms and the `publish` that made this revision */
  operations: Array<{
    type: string;
    [name: string]: unknown;
  }>;
  /** The job that made this revision */
  job_id: string | null;
  /** Whether parts of it are still encoded only when someone asks for them */
  on_demand: boolean;
  /** The video's length */
  duration_seconds: number;
  /** The same length, such as PT1M30S */
  duration_iso8601: string;
  /** The width of the largest rendition, or 0 for audio */
  width: number;
  /** The height of the largest rendition, or 0 for audio */
  height: number;
};

export type PlaybackId = {
  /** Names the video in its URLs, and is the `sub` of its playback tokens */
  playback_id: string;
  /** Whether these URLs work without a signature */
  public: boolean;
  /** When these URLs stop working. Null if they are public */
  expires_at: string | null;
  /** The base of the URLs for stills, clips and the current stream. Append /thumbnail.jpg, /animated.gif, /clip.mp4, /audio.m4a or /master.m3u8, and parameters */
  media_url: string;
  /** A page with the player */
  embed_url: string;
  /** The same as `playback_id` */
  id: string;
  /** The stream of whichever revision is being shown */
  hls_url: string;
};

export type Track = {
  id: string;
  type: "video" | "audio" | "subtitles";
  /** A BCP 47 tag, such as "en" or "pt-BR" */
  language: string | null;
  /** What the player's menu shows */
  name: string;
  /** Whether it plays unless the viewer chooses another */
  default: boolean;
  /** Whether it is made from the speech */
  generated: boolean;
  /** Whether it is generated, and nobody has corrected the transcript */
  automatic: boolean;
  status: "preparing" | "ready" | "failed";
  /** Why it failed */
  error: Failure | null;
  warnings: Array<{
    code: "track_dropped" | "track_tags_dropped" | "chapters_dropped" | "side_data_dropped" | "recording_unfinished" | "start_skipped" | "tone_mapped" | "deinterlaced" | "pulldown_removed" | "crop_applied" | "frame_rate_reduced" | "pixel_format_converted" | "range_converted" | "colour_tags_replaced" | "pixels_squared" | "size_made_even" | "canvas_fixed" | "audio_converted" | "subtitle_style_lost" | "encoding_guessed" | "glyphs_missing" | "location_removed" | "time_clamped" | "crf_clamped" | "loudness_not_reached" | "frames_damaged" | "source_kept" | "size_limited" | "larger_than_source" | "setting_overridden" | "target_missed" | "encoded_in_full" | "edits_dropped" | "length_changed" | "footage_hidden" | "language_assumed" | "transcript_unsure" | "word_times_estimated" | "no_speech" | "converted_to_hdr";
    message: string;
  }>;
};

export type Views = {
  plays: number;
  minutes_watched: number;
  /** Every day in UTC, the oldest first */
  days: Array<{
    date: string;
    plays: number;
    minutes_watched: number;
  }>;
  /** The ten files that were watched longest */
  videos: Array<{
    file_id: string;
    plays: number;
    minutes_watched: number;
  }>;
};

export type Profile = {
  name: string;
  description: string | null;
  built_in: boolean;
  updated_at: string | null;
  /** The operations that run, including inherited operations */
  operations: Array<{
    type: string;
    [name: string]: unknown;
  }>;
  definition: ProfileDefinition;
};

export type Workflow = {
  name: string;
  description: string | null;
  built_in: boolean;
  updated_at: string | null;
  jobs: Array<{
    name: string;
    profile: string | null;
    /** The operations that run, including inherited operations */
    operations: Array<{
      type: string;
      [name: string]: unknown;
    }>;
    if: string | null;
    /** Every job that this job waits for, directly or indirectly */
    after: Array<string>;
  }>;
  definition: WorkflowDefinition;
};

export type Imported = {
  profiles: Array<string>;
  workflows: Array<string>;
};

export type Validation = {
  id: string;
  status: "processing" | "complete";
  results: Array<{
    file_id: string;
    filename: string;
    status: "processing" | "complete" | "failed";
    /** True if the file is complete and decodes without errors. Null if that is not known */
    valid: boolean | null;
    /** True if no finding has the severity `error` */
    browser_playable: boolean | null;
    /** Why the file could not be checked. The media details are then omitted */
    error: Failure | null;
    findings: Array<{
      code: "decode_errors" | "container" | "video_codec" | "audio_codec" | "pixel_format" | "hevc_tag" | "dolby_vision_5" | "hdr" | "interlaced" | "size_changes" | "odd_size" | "index_at_end" | "no_duration" | "sparse_keyframes" | "variable_frame_rate" | "location";
      /** `error` means that at least one current browser cannot play the file */
      severity: "error" | "warning" | "info";
      message: string;
      /** An operation that fixes the problem, to use in a job */
      fix: Record<string, unknown> | null;
    }>;
    format?: string;
    file_size?: number;
    duration_seconds?: number;
    video?: {
      codec: string;
      profile: string | null;
      width: number;
      height: number;
      fps: number;
      frame_count: number;
      pixel_format: string;
      hdr: string | null;
      bitrate_kbps: number;
      bits_per_pixel: number;
    } | null;
    audio?: {
      codec: string;
      channels: number;
      sample_rate: number;
      bitrate_kbps: number;
    } | null;
    bitrate?: {
      average_kbps: number;
      peak_kbps: number;
      interval_seconds: number;
      /** The combined video and audio bitrate in each interval */
      kbps: Array<number>;
    };
    keyframes?: {
      count: number;
      average_interval_seconds: number;
      longest_interval_seconds: number;
    } | null;
    decode?: {
      /** The number of errors that the decoders reported */
      errors: number;
      frames: number;
    };
  }>;
  /** Set once the validation is complete, if `generate_pdf` was true */
  pdf_url: string | null;
  csv_url: string | null;
  /** When `pdf_url` and `csv_url` expire */
  expires_at: string | null;
  created_at: string;
  completed_at: string | null;
};

export type Webhook = {
  id: string;
  url: string;
  events: Array<"video.compressed" | "video.processed" | "video.failed" | "validation.complete" | "video.playable" | "video.track.ready" | "video.track.failed">;
  created_at: string;
  /** When the receiver responded with 410 Gone. Kerf sends it nothing more until you redeliver an event */
  disabled_at: string | null;
};

export type FrameTimes = {
  frames: Array<{
    start_seconds: number;
    end_seconds: number;
    /** Whether a trim can cut inside this frame. Otherwise a cut moves forward to the frame's end */
    held: boolean;
  }>;
  /** A time that is this close to a frame's start counts as that start */
  tolerance_seconds: number;
};

export type Delivery = {
  /** The event's id, the same in every attempt */
  id: string;
  event: "video.compressed" | "video.processed" | "video.failed" | "validation.complete" | "video.playable" | "video.track.ready" | "video.track.failed" | "batch.started" | "batch.ended" | "webhook.test";
  job_id: string | null;
  /** Set instead of `job_id` for a `validation.complete` event */
  validation_id: string | null;
  /** The file that the event is about, which may since have been deleted */
  file_id: string | null;
  /** Null if the event went to the job's `webhook_url` */
  webhook_id: string | null;
  status: "pending" | "delivered" | "failed";
  attempts: number;
  log: Array<{
    at: string;
    duration_ms: number;
    response_status: number | null;
    error: string | null;
  }>;
  next_attempt_at: string | null;
  created_at: string;
};

export type Key = {
  id: string;
  name: string;
  mode: "live" | "test";
  /** The key's last four characters */
  hint: string;
  created_at: string;
  revoked_at: string | null;
};

export type SigningKey = {
  id: string;
  name: string;
  created_at: string;
  revoked_at: string | null;
};

export type Usage = {
  tier: string;
  limits: {
    /** Null means unlimited */
    requests_per_minute: number | null;
    max_upload_bytes: number;
    /** Null means unlimited */
    concurrent_jobs: number | null;
    /** Null means unlimited */
    monthly_bandwidth_bytes: number | null;
  };
  period_start: string;
  period_end: string;
  /** Bytes uploaded and downloaded this month */
  bandwidth_bytes: number;
  /** Encoder time used this month */
  encoder_seconds: number;
  /** Speech transcribed this month, without its long pauses */
  transcription_minutes: number;
  /** Bytes stored now, including replaced versions and the images and clips that URLs have made */
  storage_bytes: number;
};

export type Stats = {
  jobs: Record<"queued" | "processing" | "complete" | "failed" | "cancelled", number>;
  encoders: {
    total: number;
    /** Encoders that are running your jobs. For the operator, encoders that are running any job */
    busy: number;
    /** The cause, while encoders keep failing to start */
    problem?: string;
  };
  /** For the operator of a local service: its disk */
  disk?: {
    total_bytes: number;
    free_bytes: number;
    /** Kerf stores no more files when only this much is free */
    reserve_bytes: number;
    used_bytes: {
      files: number;
      replaced_versions: number;
      /** Published videos and packages, with the segments made on demand so far */
      streams: number;
      stills_and_clips: number;
      unfinished_uploads: number;
      database: number;
      /** The encoders' temporary files */
      scratch: number;
      /** Everything else on the disk, which is mostly not Kerf's */
      other: number;
    };
  };
  /** For the operator on Cloudflare: an estimate of the month's cost. It leaves out requests and idle containers */
  cost?: {
    total_usd: number;
    plan_usd: number;
    /** The containers' working time so far this month */
    encoding_usd: number;
    /** Transcription by Workers AI so far this month, without its free allowance */
    speech_usd: number;
    /** A month of storing what is stored now */
    storage_usd: number;
  };
};
