// For a song that comes without waveforms: drawing them, and finding whether the rest can be heard, while it plays.
// The rules are those of Waveforms in clips.py and RestMeter in audibility.py.

const COLUMNS = 1000;
const REDRAW_MILLISECONDS = 400;

function raisePeaks(peaks, channels, start, length) {
  const stop = start + channels[0].length;
  for (let first = start; first < stop; ) {
    const column = Math.floor((first * peaks.length) / length);
    const last = Math.min(stop, Math.ceil(((column + 1) * length) / peaks.length));
    let peak = peaks[column];
    for (const samples of channels) {
      for (let i = first - start; i < last - start; i++) peak = Math.max(peak, Math.abs(samples[i]));
    }
    [peaks[column], first] = [peak, last];
  }
}

/** A quiet stem is enlarged, but at most four times. */
function drawPeaks(strips, peaks) {
  const tops = peaks.map((row) => Math.max(...row));
  const least = Math.max(...tops) / 4 || 1;
  peaks.forEach((row, lane) => strips[lane].draw(row.map((peak) => Math.round((100 * peak) / Math.max(tops[lane], least)))));
}

function loudestPower(channels, window) {
  let loudest = 0;
  for (let first = 0; first < channels[0].length; first += window) {
    let sum = 0;
    for (const samples of channels) for (const sample of samples.subarray(first, first + window)) sum += sample * sample;
    loudest = Math.max(loudest, sum / window);
  }
  return loudest;
}

/** `audible` is {window, share}: the rest gets its strip once a window of it has that share of the mixture's power. */
export async function survey(stream, deck, audible) {
  const peaks = deck.strips.map(() => Array(Math.min(COLUMNS, stream.length)).fill(0));
  const rest = deck.strips.at(-1).node;
  let drawn = -Infinity;
  for await (const [start, parts] of stream.scan()) {
    parts.forEach((channels, lane) => raisePeaks(peaks[lane], channels, start, stream.length));
    const window = Math.min(audible.window, stream.length);
    if (rest.hidden && loudestPower(parts.at(-1), window) > audible.share * stream.power) {
      rest.hidden = false;
      deck.update();
    }
    if (performance.now() - drawn < REDRAW_MILLISECONDS) continue;
    drawPeaks(deck.strips, peaks);
    drawn = performance.now();
  }
  drawPeaks(deck.strips, peaks);
}
