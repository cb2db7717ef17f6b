// Getting a song's two files: from the page's own folder, or from the listener.

import { fromBase64 } from "../decoder/bytes.js";
import { findSideInformation, isSideInformation } from "../decoder/embedded.js";
import { loadScript } from "../deck/clips.js";

const MOST_BYTES = 2 ** 31 - 1;

async function download({ name, url }, count) {
  if (location.protocol === "file:") {
    throw new Error("A page on disk may not read its own folder. Put the folder on a web host, or open its song below.");
  }
  const failure = (cause) => new Error(`Cannot load ${name} (${cause}). Reload the page, or tell its owner.`);
  const broken = () => Promise.reject(failure("the connection failed"));
  const response = await fetch(url).catch(broken);
  if (!response.ok) throw failure(`the server answered ${response.status}`);
  const [reader, pieces] = [response.body.getReader(), []];
  for (let piece; (piece = (await reader.read().catch(broken)).value); count(piece.length)) pieces.push(piece);
  return pieces;
}

async function unwrap({ scripts }, count) {
  const pieces = [];
  for (const script of scripts) {
    pieces.push(fromBase64(await loadScript(script)));
    count(pieces.at(-1).length);
  }
  return pieces;
}

/** Resolves to the files that site.py describes, each {name, size} with a `url` or with `scripts`. */
export function loadFiles(described, progress) {
  const total = described.reduce((sum, { size }) => sum + size, 0);
  let done = 0;
  let hasEnded = false; // One file may go on arriving after the other has failed.
  const count = (size) => hasEnded || progress(Math.min(1, (done += size) / total));
  const load = async (file) => new File(await (file.url ? download : unwrap)(file, count), file.name);
  return Promise.all(described.map(load)).finally(() => (hasEnded = true));
}

/** Pairs the listener's files, which may come together or one after the other. */
export class Pairing {
  #waiting = {};

  /** Resolves to {mixture, side}, or to {wanted} with a sentence that asks for the other file. */
  async add(files) {
    const given = {};
    for (const file of files) {
      const role = await roleOf(file);
      if (given[role]) throw new Error("Open one song at a time: its audio, and its .iss file if it has one.");
      given[role] = file;
    }
    let { mixture, side } = { ...this.#waiting, ...given };
    if (!given.side && (await carriesSide(mixture))) side = mixture;
    this.#waiting = mixture && side ? {} : given;
    if (!mixture) return { wanted: `${side.name} is side information. Now open the song that it belongs to.` };
    if (!side) return { wanted: `${mixture.name} has no side information in its tags. Now open its .iss file.` };
    return { mixture, side };
  }
}

async function roleOf(file) {
  if (file.size > MOST_BYTES) throw new Error(`${file.name} is larger than the 2 GB that a page can hold.`);
  const start = await file
    .slice(0, 4)
    .arrayBuffer()
    .catch(() => null);
  if (!start?.byteLength) throw new Error(`${file.name} is empty or is a folder. Open the song's files.`);
  return isSideInformation(new Uint8Array(start)) || /\.iss$/i.test(file.name) ? "side" : "mixture";
}

async function carriesSide(file) {
  try {
    return findSideInformation(await file.arrayBuffer()) !== null;
  } catch ({ code }) {
    return code === "corrupt"; // Opening it will say so.
  }
}
