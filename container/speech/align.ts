// The model gives no times. But as it writes each token, it attends mostly to the audio in which that token is spoken.
// Dynamic time warping finds the path through the audio that follows that attention best.

/**
 * For each token, how much more than the others it attends to each frame, averaged over the heads. `attention` has a
 * row for each token, which holds the frames of one head after another.
 */
function scoresOf(attention: Float32Array[], frameCount: number): Float32Array[] {
  const scores = attention.map(() => new Float32Array(frameCount));
  const column = new Float32Array(attention.length);
  for (let at = 0; at < (attention[0]?.length ?? 0); at++) {
    let [sum, squares] = [0, 0];
    for (let token = 0; token < column.length; token++) {
      const weight = attention[token]?.[at] ?? 0;
      column[token] = weight;
      sum += weight;
      squares += weight * weight;
    }
    const mean = sum / column.length;
    const deviation = Math.sqrt(Math.max(squares / column.length - mean * mean, 1e-20));
    const frame = at % frameCount;
    for (const [token, row] of scores.entries())
      row[frame] = (row[frame] ?? 0) + ((column[token] ?? 0) - mean) / deviation;
  }
  return scores;
}

/** The first frame of each token. Every frame belongs to one token, and the tokens are in order. */
export function alignTokens(attention: Float32Array[], frameCount: number): number[] {
  /** The best total with which each frame can belong to each token. */
  const totals: Float64Array[] = [];
  for (const row of scoresOf(attention, frameCount)) {
    const [own, above] = [new Float64Array(frameCount), totals.at(-1)];
    for (let frame = 0; frame < frameCount; frame++) {
      const before = Math.max(own[frame - 1] ?? (above ? -Infinity : 0), above?.[frame - 1] ?? -Infinity);
      own[frame] = before + (row[frame] ?? 0);
    }
    totals.push(own);
  }
  const starts = totals.map(() => 0);
  for (let [token, frame] = [totals.length - 1, frameCount - 1]; token > 0 && frame > 0; frame--)
    if ((totals[token - 1]?.[frame - 1] ?? 0) >= (totals[token]?.[frame - 1] ?? 0)) starts[token--] = frame;
  return starts;
}
