/** A profiles.yaml with every operation of FFmpeg-batch, in that tool's syntax, and a profile that extends another. */
export const BATCH_YAML = `# Settings for the café
profiles:
  web_optimized:
    operation: transcode
    description: For the café's site
    parameters:
      codec: libx264
      preset: medium
      crf: 23
  crisp:
    extends: web_optimized
    parameters: { preset: slow, crf: 18 }
  social_media:
    operation: compress
    parameters:
      target_size_mb: 50
      scale: "1280:720"
  small:
    extends: social_media
    parameters:
      target_size_mb:
      scale: -2:480
  branded:
    operation: add_watermark
    parameters:
      watermark_path: /data/input/logo.png
  thumbnail:
    operation: generate_thumbnail
    parameters:
      timestamp: "00:00:01"
      size: 640x360
  audio_aac:
    operation: extract_audio
    parameters:
      audio_format: aac
  preview_gif:
    operation: create_gif
    parameters:
      start_time: "00:00:00"
      duration: 2
      fps: 10
      scale: 160
  middle:
    operation: trim_video
    parameters:
      start_time: "00:00:01"
      end_time: "1:30"

workflows:
  launch:
    description: Everything for a post
    jobs:
      - profile: branded
      - profile: thumbnail
      - profile: preview_gif
`;
