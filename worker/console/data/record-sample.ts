const SECONDS = 5;
const [WIDTH, HEIGHT] = [1280, 720];

function draw(context: CanvasRenderingContext2D, seconds: number): void {
  const sky = context.createLinearGradient(0, 0, 0, HEIGHT);
  sky.addColorStop(0, `hsl(${235 - seconds * 6} 55% ${18 + seconds * 7}%)`);
  sky.addColorStop(1, `hsl(${14 + seconds * 5} 95% 64%)`);
  context.fillStyle = sky;
  context.fillRect(0, 0, WIDTH, HEIGHT);
  context.fillStyle = "#fff3d6";
  context.beginPath();
  context.arc(820, 470 - seconds * 55, 80, 0, Math.PI * 2);
  context.fill();
  for (let ridge = 0; ridge < 4; ridge++) {
    context.fillStyle = `hsl(${275 - ridge * 10} 38% ${38 - ridge * 9}%)`;
    context.beginPath();
    context.moveTo(0, HEIGHT);
    for (let x = 0; x <= WIDTH; x += 8) {
      const along = (x + seconds * 40 * (ridge + 1)) / 190 + ridge * 2;
      context.lineTo(x, 440 + ridge * 70 + Math.sin(along) * 34 + Math.sin(along * 2.3) * 16);
    }
    context.lineTo(WIDTH, HEIGHT);
    context.fill();
  }
  context.fillStyle = "#fff";
  context.font = "600 44px system-ui";
  context.fillText(`Kerf sample  ${seconds.toFixed(1)} s`, 56, 92);
}

/** Records a short canvas animation, so that a new user has a video to try without downloading anything. */
export async function recordSample(): Promise<File> {
  const canvas = Object.assign(document.createElement("canvas"), { width: WIDTH, height: HEIGHT });
  const context = canvas.getContext("2d");
  if (!context || !("MediaRecorder" in window))
    throw new Error("This browser cannot record a sample. Upload a video instead.");
  const recorder = new MediaRecorder(canvas.captureStream(30));
  const recorded = new Promise<Blob>((resolve) =>
    recorder.addEventListener("dataavailable", (event) => resolve(event.data)),
  );
  const startMs = performance.now();
  const timer = setInterval(() => draw(context, (performance.now() - startMs) / 1000), 1000 / 30);
  recorder.start();
  await new Promise((resolve) => setTimeout(resolve, SECONDS * 1000));
  recorder.stop();
  clearInterval(timer);
  const blob = await recorded;
  return new File([blob], `Sample.${blob.type.includes("mp4") ? "mp4" : "webm"}`, { type: blob.type });
}
