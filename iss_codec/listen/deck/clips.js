// Audio that comes as scripts, since a page opened from disk may load those but not fetch files. clips.py writes them.

import { fromBase64 } from "../decoder/bytes.js";

/** Resolves to what the script delivers. */
export function loadScript(file) {
  return new Promise((resolve, reject) => {
    const script = Object.assign(document.createElement("script"), { src: file, deliver: resolve });
    script.onload = script.onerror = () => {
      script.remove();
      reject(new Error(`Cannot load ${decodeURIComponent(file)}. Has the file moved, or the server stopped?`));
    };
    document.head.append(script);
  });
}

async function decodeLane(decoder, { scale, flac }) {
  const buffer = await decoder.decodeAudioData(fromBase64(flac).buffer);
  for (let channel = 0; channel < buffer.numberOfChannels; channel++) {
    const samples = buffer.getChannelData(channel);
    for (let i = 0; i < samples.length; i++) samples[i] *= scale;
  }
  return buffer;
}

/** Returns a track for a Player, from a clip that holds all of it. */
export function clipTrack(file, rate, channels, length) {
  const load = async () => {
    const decoder = new OfflineAudioContext(channels, 1, rate);
    return Promise.all((await loadScript(file)).map((lane) => lane && decodeLane(decoder, lane)));
  };
  return { rate, channels, length, chunkLength: length, load };
}
