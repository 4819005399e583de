import { FAST_H264, numberedClip } from "./clips.ts";

const x264 = (parameters) => `${FAST_H264} -x264-params keyint=30:scenecut=0:${parameters}`;
/** This filter imitates a phone's camera: frames come up to a third of a frame early or late, and a few are dropped. */
const JITTER = "settb=1/90000,setpts='(N+0.33*sin(N*1.7))*3000',select='not(between(mod(n,47),45,46))'";

/** Numbered clips that are hard to cut. `smart` says whether a trim of the clip should be a smart cut. */
export const CUT_SOURCES = {
  "no B-frames": { smart: true, make: () => numberedClip({ options: `${x264("bframes=0")} -profile:v baseline` }) },
  "B-frame pyramids": {
    smart: true,
    make: () => numberedClip({ options: x264("bframes=5:b-adapt=0:b-pyramid=normal") }),
  },
  "29.97 fps": {
    smart: true,
    make: () => numberedClip({ rate: "30000/1001", options: `${x264("bframes=2:b-pyramid=none")} -profile:v main` }),
  },
  "29.97 fps in MKV": {
    smart: true,
    make: () => numberedClip({ extension: "mkv", rate: "30000/1001", options: x264("bframes=3") }),
  },
  "a variable frame rate": {
    smart: true,
    make: () => numberedClip({ filter: JITTER, options: `${x264("bframes=3")} -enc_time_base:v 1/90000` }),
  },
  "a transport stream": { smart: true, make: () => numberedClip({ extension: "ts", options: x264("bframes=3") }) },
  "open GOPs": { smart: false, make: () => numberedClip({ options: x264("bframes=3:b-adapt=0:open-gop=1") }) },
  "open GOPs with some IDR frames": {
    smart: false,
    make: () =>
      numberedClip({
        options: `${x264("bframes=3:b-adapt=0:open-gop=1")} -force_key_frames 1.5,3.5,5.5,6.5 -forced-idr 1`,
      }),
  },
  HEVC: {
    smart: false,
    make: () => numberedClip({ options: "-c:v libx265 -pix_fmt yuv420p -x265-params log-level=none:keyint=30" }),
  },
  "AVI with B-frames": {
    smart: false,
    make: () => numberedClip({ extension: "avi", options: x264("bframes=2"), audio: "" }),
  },
};
