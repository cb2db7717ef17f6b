// The mixer page: a deck, and saving what it plays as a WAV file.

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

/** Returns `count` interleaved frames of the lanes' weighted sum. */
function mixChunk(buffers, gains, channels, count) {
  const mix = new Float32Array(count * channels);
  buffers.forEach((buffer, lane) => {
    for (let channel = 0; buffer && channel < channels; channel++) {
      const samples = buffer.getChannelData(channel);
      for (let i = 0; i < count; i++) mix[i * channels + channel] += gains[lane] * samples[i];
    }
  });
  return mix;
}

async function renderRemix(track, gains, progress) {
  const parts = [wavHeader(track)];
  let peak = 0;
  for (const index of track.files.keys()) {
    progress(index / track.files.length);
    const count = Math.min(track.chunkLength, track.length - index * track.chunkLength);
    const mix = mixChunk(await loadChunk(track, index), gains, track.channels, count);
    for (const sample of mix) peak = Math.max(peak, Math.abs(sample));
    parts.push(new Blob([mix]));
  }
  return { file: new Blob(parts, { type: "audio/wav" }), peak };
}

async function saveRemix() {
  save.disabled = true;
  try {
    const progress = (share) => (save.textContent = `Saving ${Math.round(100 * share)} %`);
    const { file, peak } = await renderRemix(DATA.track, deck.gains, progress);
    const link = element("a", { href: URL.createObjectURL(file), download: `${DATA.title} remix.wav` });
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
    const decibels = 20 * Math.log10(peak);
    const over = decibels >= 0.05;
    const level = peak ? `Its peak is ${signed(decibels)} dBFS.` : "It is silent.";
    const advice = over ? " The float WAV keeps it unclipped, but players will clip it: lower the faders." : "";
    deck.say(`Saved ${link.download}. ${level}${advice}`, over);
  } catch ({ message }) {
    deck.say(message, true);
  }
  save.textContent = "Save remix";
  save.disabled = false;
}

const deck = new Deck(document.getElementById("deck"), DATA.track, DATA.stems, { unlisted: DATA.unlisted });
const save = button({ class: "primary" }, "Save remix", saveRemix);
document.getElementById("actions").append(button({}, "Reset", () => deck.reset()), save);
document.getElementById("title").textContent = DATA.title;
document.getElementById("facts").textContent = [
  counted(DATA.stems.length, "stem"),
  `${DATA.track.rate / 1000} kHz`,
  DATA.track.channels === 1 ? "mono" : "stereo",
].join(" · ");
