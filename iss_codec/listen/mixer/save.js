// Saving what a deck plays as a WAV file.

import { element, signed } from "../deck/dom.js";

const WAV_HEADER_BYTES = 58;

/** The header of a 32-bit float WAV file, a format that holds samples beyond full scale. */
function wavHeader({ rate, channels, length }) {
  const bytes = 4 * channels * length;
  if (bytes + WAV_HEADER_BYTES >= 2 ** 32) throw new Error("This song is too long for WAV. Use iss decode --remix.");
  const short = (value) => [value & 255, (value >>> 8) & 255];
  const long = (value) => [...short(value), ...short(value >>> 16)];
  const text = (letters) => [...new TextEncoder().encode(letters)];
  const format = [short(3), short(channels), long(rate), long(4 * channels * rate), short(4 * channels), short(32), short(0)];
  const chunks = [text("fmt "), long(18), ...format, text("fact"), long(4), long(length), text("data"), long(bytes)];
  return new Uint8Array([text("RIFF"), long(bytes + WAV_HEADER_BYTES - 8), text("WAVE"), ...chunks].flat());
}

/** Returns the interleaved frames of the weighted sum of parts[lane][channel]. */
function mixChunk(parts, gains) {
  const channels = parts[0].length;
  const mix = new Float32Array(parts[0][0].length * channels);
  parts.forEach((part, lane) => {
    part.forEach((samples, channel) => {
      for (let i = 0; i < samples.length; i++) mix[i * channels + channel] += gains[lane] * samples[i];
    });
  });
  return mix;
}

async function renderRemix(stream, gains, progress) {
  const pieces = [wavHeader(stream)];
  let peak = 0;
  for await (const [start, parts] of stream.scan()) {
    progress(start / stream.length);
    const mix = mixChunk(parts, gains);
    for (const sample of mix) peak = Math.max(peak, Math.abs(sample));
    pieces.push(new Blob([mix]));
  }
  return { file: new Blob(pieces, { type: "audio/wav" }), peak };
}

export async function saveRemix(deck, title, progress) {
  const { file, peak } = await renderRemix(deck.track, deck.gains, progress);
  const link = element("a", { href: URL.createObjectURL(file), download: `${title} remix.wav` });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
  const decibels = 20 * Math.log10(peak);
  const over = decibels >= 0.05;
  const level = peak ? `Its peak is ${signed(decibels)} dBFS.` : "It is silent.";
  const advice = over ? " The float WAV keeps it unclipped, but players will clip it: lower the faders." : "";
  deck.say(`Saved ${link.download}. ${level}${advice}`, over);
}
